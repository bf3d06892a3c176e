// The map: holds what is on it, and redraws at most once a frame.

import { byId, h, render } from "../dom.js";
import { number, percent } from "../format.js";
import { cause, isInTrouble, worstFirst } from "../panels/ranking.js";
import { badge, isRaised, STATES } from "../states.js";
import { boundsOf, Camera } from "./camera.js";
import { followGestures } from "./gestures.js";
import { Labels } from "./labels.js";
import { drawGraticule, drawPlaces, drawScale, drawStations } from "./landmarks.js";
import { layerButtons, legend } from "./legend.js";
import { drawLines, drawMarkers } from "./lines.js";
import { Routes } from "./routes.js";
import { LAYERS, WeatherWash } from "./weather.js";

const COLOURS = ["map", "panel", "rule", "ink", "quiet", "weather", ...Object.keys(STATES)];
const PIXELS_FOR_A_LINE_LABEL = 70000;
const PIXELS_FOR_A_LINE = 900;
const SMALLEST_CHOSEN_PX = 30;
const ROOM_AROUND_CHOSEN = 5;

export class GridMap {
  #canvas = byId("map");
  #camera = new Camera();
  #layer = "ice_mm";
  #picture = null;
  #ranked = [];
  #chosen = [];
  #routeKey;
  #routes;
  #wash;
  #palette;
  #frame = 0;

  constructor(onPick) {
    followGestures(this.#canvas, {
      pan: (dx, dy) => this.#move(() => this.#camera.pan(dx, dy)),
      zoom: (factor, x, y) => this.zoom(factor, x, y),
      point: (position) => this.#point(position),
      pick: (position) => onPick(this.#routes.nearest(this.#ranked, position)),
    });
    new ResizeObserver(() => this.#resize()).observe(this.#canvas);
  }

  /** `route` names the detail that is open, whose lines are marked. */
  show(picture, route) {
    const isNewGrid = picture.geometry !== this.#picture?.geometry;
    this.#picture = picture;
    this.#ranked = [...picture.lines].sort(worstFirst);
    this.#chosen = linesOf(picture, route).map(picture.line).filter(Boolean);
    if (isNewGrid) {
      this.#routes = new Routes(picture.geometry.routes);
      this.#camera.home = boundsOf(this.#routes.world);
      this.#wash = this.#camera.home && new WeatherWash(picture.geometry.cells, this.#camera.home);
      this.#camera.fit();
      this.restyle();
      this.#resize();
    } else {
      this.#paintWeather();
    }
    const routeKey = JSON.stringify(route);
    if (routeKey !== this.#routeKey && route.kind === "line") this.#bringIntoView(this.#chosen);
    this.#routeKey = routeKey;
  }

  showLayer(layer) {
    this.#layer = layer;
    this.restyle();
  }

  restyle() {
    if (!this.#picture) return;
    const style = getComputedStyle(this.#canvas);
    const colours = Object.fromEntries(COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`)]));
    this.#palette = { ...colours, font: style.fontFamily, fontPx: parseFloat(style.fontSize) };
    render(byId("layers"), layerButtons(this.#layer));
    byId("legend").replaceChildren(...legend(this.#picture, this.#palette, LAYERS[this.#layer]));
    this.#paintWeather();
  }

  zoom(factor, x, y) {
    this.#move(() => this.#camera.zoom(factor, x, y));
  }

  fit() {
    this.#move(() => this.#camera.fit());
  }

  #move(change) {
    change();
    this.#redrawSoon();
  }

  #resize() {
    const canvas = this.#canvas;
    if (!this.#picture || !canvas.clientWidth) return;
    this.#palette.fontPx = parseFloat(getComputedStyle(canvas).fontSize);
    this.#camera.resize(canvas.clientWidth, canvas.clientHeight);
    this.#draw();
  }

  #bringIntoView(lines) {
    const camera = this.#camera;
    const box = boundsOf(lines.map((line) => this.#routes.world[line.index]));
    if (!box) return;
    const inView =
      camera.sees(camera.x(box.left), camera.y(box.top)) &&
      camera.sees(camera.x(box.right), camera.y(box.bottom));
    const sizePx = Math.hypot(box.right - box.left, box.bottom - box.top) * camera.scale;
    if (!inView || sizePx < SMALLEST_CHOSEN_PX) this.#move(() => camera.frame(box, ROOM_AROUND_CHOSEN));
  }

  #paintWeather() {
    this.#wash?.paint(LAYERS[this.#layer], this.#picture.weather[this.#layer], this.#palette.weather);
    this.#redrawSoon();
  }

  #redrawSoon() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      this.#draw();
    });
  }

  #draw() {
    const [canvas, camera, routes, palette] = [this.#canvas, this.#camera, this.#routes, this.#palette];
    // Setting the size also clears the canvas and resets the pen.
    [canvas.width, canvas.height] = [camera.width * devicePixelRatio, camera.height * devicePixelRatio];
    if (!camera.home) return;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    routes.project(camera);
    const inView = this.#ranked.filter((line) => camera.sees(...routes.middle(line.index)));
    const weightAmong = (lines) => {
      const room = (camera.width * camera.height) / PIXELS_FOR_A_LINE / (lines.length + 1);
      return (Math.max(0.55, Math.min(1, Math.sqrt(room))) * palette.fontPx) / 14;
    };
    const raised = inView.filter((line) => isRaised(line.state) || isInTrouble(line));
    const scene = { camera, routes, palette, weight: weightAmong(raised), quietWeight: weightAmong(inView) };
    drawGraticule(pen, scene);
    this.#wash.draw(pen, camera);
    drawLines(pen, scene, this.#ranked, this.#chosen);
    const landmarks = [
      ...drawPlaces(pen, scene, this.#picture.geometry.places),
      ...drawStations(pen, scene, this.#picture.stations),
    ];
    drawMarkers(pen, scene, inView);
    this.#drawLabels(pen, scene, raised, landmarks);
    drawScale(pen, scene);
  }

  #drawLabels(pen, scene, raised, landmarks) {
    const { camera, routes, palette, weight } = scene;
    const labels = new Labels(pen, scene);
    const named = raised.slice(0, Math.ceil((camera.width * camera.height) / PIXELS_FOR_A_LINE_LABEL));
    for (const line of named) labels.reserve(...routes.middle(line.index), 7 * weight);
    for (const line of new Set([...this.#chosen.slice(0, 1), ...named])) {
      const style = {
        colour: palette.ink,
        frame: palette[line.overloadPct ? "H" : line.state],
        size: 0.85,
        gap: 11 * weight,
      };
      const state = line.overloadPct ? number(line.overloadPct, 0, "%") : STATES[line.state].short;
      labels.add(`${state} · ${line.name}`, ...routes.middle(line.index), style);
    }
    for (const [, x, y] of landmarks) labels.reserve(x, y, 3 * weight);
    for (const label of landmarks) labels.add(...label);
  }

  #point(position) {
    const line = position && this.#routes.nearest(this.#ranked, position);
    const tip = byId("tip");
    this.#canvas.classList.toggle("pointing", Boolean(line));
    tip.hidden = !line;
    if (!line) return;
    const figures = `Fault ${percent(line.probability)} · severity ${number(line.severity, 2)} · risk ${number(line.risk, 2)}`;
    render(
      tip,
      h("p", badge(line.state), " ", h("b", line.name)),
      h("p", figures),
      h("p.quiet", cause(line)),
    );
    tip.style.left = `${Math.max(0, Math.min(position[0] + 14, this.#camera.width - tip.offsetWidth))}px`;
    tip.style.top = `${position[1] + (position[1] > this.#camera.height / 2 ? -tip.offsetHeight - 12 : 16)}px`;
  }
}

function linesOf(picture, { kind, id }) {
  if (kind === "line") return [id];
  if (kind === "alarm") return picture.alarms.find((alarm) => alarm.id === id)?.lines ?? [];
  if (kind === "order")
    return picture.orders.find(({ order }) => order === id)?.steps.map((step) => step.element) ?? [];
  return [];
}
