// Polls the server, and keeps the latest picture of one site. Geometry is fetched only when it changes.

import { request } from "./api.js";
import { STATE_OF_LETTER } from "./states.js";

const POLL_MS = 1000;

export class Live {
  /** The server's last answer, and the picture with its lines. Both are null until they arrive. */
  status = null;
  picture = null;
  #site = "";
  #revision = "";
  #geometry = null;
  #heardAt = Date.now();
  #turn = 0;
  #timer;

  constructor(onChange) {
    this.onChange = onChange;
  }

  /** By the wall clock, which unlike `performance.now` keeps running while a phone sleeps. */
  get silentSeconds() {
    return Math.abs(Date.now() - this.#heardAt) / 1000;
  }

  watch(site) {
    if (this.status && (site === this.#site || !site)) return;
    [this.#site, this.#revision, this.picture] = [site, "", null];
    this.poll();
  }

  async poll() {
    clearTimeout(this.#timer);
    const turn = ++this.#turn;
    try {
      const query = new URLSearchParams({ site: this.#site, seen: this.#revision });
      const status = await request(`page/live?${query}`);
      const geometry = status.picture && (await this.#geometryFor(status));
      if (turn !== this.#turn) return;
      if (geometry) this.#geometry = geometry;
      if (status.picture) this.picture = unpack(status.site, status.picture, geometry);
      [this.status, this.#site, this.#revision] = [status, status.site, status.revision ?? ""];
      this.onChange();
      // Only once it is drawn: a page that cannot draw must not look live.
      this.#heardAt = Date.now();
    } catch (error) {
      console.warn("No update:", error);
    }
    if (turn === this.#turn) this.#timer = setTimeout(() => this.poll(), POLL_MS);
  }

  async #geometryFor({ site, picture }) {
    if (this.#geometry?.fingerprint === picture.geometry) return this.#geometry;
    const geometry = await request(`page/geometry/${encodeURIComponent(site)}`);
    return {
      ...geometry,
      fingerprint: picture.geometry,
      indexOf: new Map(geometry.ids.map((id, i) => [id, i])),
    };
  }
}

function unpack(site, picture, geometry) {
  const lines = geometry.ids.map((id, index) => ({
    id,
    index,
    name: geometry.names[index],
    state: STATE_OF_LETTER[picture.states[index]],
    risk: picture.risk[index],
    probability: picture.probability[index],
    severity: picture.severity[index],
    iceMm: picture.ice_mm[index],
    iceEstimated: picture.ice_estimated[index] === "1",
    stale: picture.stale[index] === "1",
    held: picture.held[index] === "1",
    overloadPct: picture.overloads_pct[id],
    composite: Number(picture.composite[index]),
    hazard: picture.hazard_names[picture.hazard[index]],
    likely: picture.probability[index] >= picture.hazard_probability,
  }));
  return { ...picture, site, geometry, lines, line: (id) => lines[geometry.indexOf.get(id)] };
}
