// The key under the map. Its samples are drawn by the code that draws the map, so the two cannot differ.

import { h } from "../dom.js";
import { count, percent } from "../format.js";
import { STATES } from "../states.js";
import { drawLikely, drawMarker, drawOverloaded, drawState } from "./lines.js";
import { LAYERS, strength } from "./weather.js";

const [WIDTH, HEIGHT] = [32, 16];
const SHARPNESS = 3;
const SAMPLE = [[3, HEIGHT / 2, WIDTH - 3, HEIGHT / 2]];

function sample(draw) {
  const canvas = h("canvas", { width: WIDTH * SHARPNESS, height: HEIGHT * SHARPNESS });
  const pen = canvas.getContext("2d");
  pen.scale(SHARPNESS, SHARPNESS);
  draw(pen);
  return canvas;
}

export function legend(picture, palette, layer) {
  const ofState = (state) => (pen) => {
    drawState(pen, state, SAMPLE, palette, 0.85);
    drawMarker(pen, state, WIDTH / 2, HEIGHT / 2, palette, 0.85);
  };
  const likely = (pen) => drawLikely(pen, SAMPLE, palette, 1);
  const overloaded = (pen) => drawOverloaded(pen, SAMPLE, palette, 0.6);
  const ramp = (pen) => {
    pen.fillStyle = palette.weather;
    for (let x = 0; x < WIDTH; x++) {
      pen.globalAlpha = strength(layer, layer.from + ((layer.to - layer.from) * x) / (WIDTH - 1));
      pen.fillRect(x, 0, 1, HEIGHT);
    }
  };
  const unplaced = picture.geometry.routes.filter((route) => !route.length).length;
  const entry = (state) =>
    h(
      "span",
      sample(ofState(state)),
      state in { unknown: 1, out: 1, tripped: 1 } ? STATES[state].label : state,
    );
  return [
    ...["VH", "H", "N", "L"].map(entry),
    h("span", sample(likely), `L, but fault ≥ ${percent(picture.hazard_probability)}`),
    ...["unknown", "tripped", "out"].map(entry),
    h("span", sample(overloaded), "Overloaded"),
    ...(unplaced
      ? [h("span.toned.unknown", `Not on the map, for want of a position: ${count(unplaced, "line")}`)]
      : []),
    h("span.scale", `${layer.label} ${layer.from}`, sample(ramp), `${layer.to} ${layer.unit}`),
  ];
}

export const layerButtons = (shown) =>
  Object.entries(LAYERS).map(([name, { label }]) =>
    h(
      "button",
      { "data-action": "layer", "data-layer": name, "aria-pressed": String(name === shown) },
      label,
    ),
  );
