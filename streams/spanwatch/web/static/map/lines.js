// Draws the lines. Width, dashes and a marker say the state as well as colour does. The worst go on top.

import { STATES } from "../states.js";

const DRAWING_ORDER = ["L", "unknown", "out", "N", "H", "VH", "tripped"];
// Chromium strokes many small paths faster than one of thousands of lines.
const LINES_IN_A_PATH = 24;

const SHORTEST_DASHED_PX = 14;

const MARKERS = {
  square: [
    [-0.9, -0.9],
    [0.9, -0.9],
    [0.9, 0.9],
    [-0.9, 0.9],
  ],
  triangle: [
    [0, -1.2],
    [1.15, 0.85],
    [-1.15, 0.85],
  ],
  diamond: [
    [0, -1],
    [1, 0],
    [0, 1],
    [-1, 0],
  ],
};

/** The weights thin a crowded map, its quiet lines first. `chosen` are the lines of the open detail. */
export function drawLines(pen, { camera, routes, palette, weight, quietWeight }, lines, chosen) {
  const visible = lines.filter((line) => mayBeSeen(routes.screen[line.index], camera));
  const routesOf = (some) => some.map((line) => routes.screen[line.index]);
  drawHalo(pen, routesOf(chosen), palette.ink, 0.3, 17 * weight);
  drawOverloaded(pen, routesOf(visible.filter((line) => line.overloadPct)), palette, weight);
  for (const state of DRAWING_ORDER) {
    const ofState = visible.filter((line) => line.state === state);
    drawState(pen, state, routesOf(ofState), palette, STATES[state].marker ? weight : quietWeight);
    if (state === "L") drawLikely(pen, routesOf(ofState.filter((line) => line.likely)), palette, quietWeight);
  }
}

/** After everything but the words, since a marker is all that shows of a short line. */
export function drawMarkers(pen, { routes, palette, weight, quietWeight }, lines) {
  for (const state of DRAWING_ORDER) {
    for (const { index } of lines.filter((line) => line.state === state)) {
      const [x, y] = routes.middle(index);
      drawMarker(pen, state, x, y, palette, weight);
      if (state === "unknown" && routes.spanPx(index) < SHORTEST_DASHED_PX * quietWeight) {
        drawHalo(pen, [[x, y, x + 0.1, y]], palette.unknown, 1, 6 * quietWeight);
      }
    }
  }
}

/** A fault is likely, though the grid would bear it. */
export const drawLikely = (pen, routes, palette, weight) =>
  drawHalo(pen, routes, palette.ink, 0.7, 2.6 * weight);

export const drawOverloaded = (pen, routes, palette, weight) =>
  drawHalo(pen, routes, palette.H, 0.45, 12 * weight);

export function drawState(pen, state, routes, palette, weight) {
  const { width, dash = [] } = STATES[state];
  pen.strokeStyle = palette[state];
  pen.lineWidth = width * weight;
  pen.setLineDash(dash);
  stroke(pen, routes);
  pen.setLineDash([]);
}

export function drawMarker(pen, state, x, y, palette, weight) {
  const { marker, filled } = STATES[state];
  if (!marker) return;
  const size = (filled ? 9 : 7) * weight;
  pen.beginPath();
  if (marker === "cross") pen.arc(x, y, size, 0, 2 * Math.PI);
  else for (const [dx, dy] of MARKERS[marker]) pen.lineTo(x + dx * size, y + dy * size);
  pen.closePath();
  [pen.fillStyle, pen.strokeStyle] =
    marker === "cross" && !filled ? [palette.map, palette.out] : [palette[state], palette.map];
  pen.lineWidth = 1.4;
  pen.fill();
  pen.stroke();
  const arm = 0.4 * size;
  if (marker === "cross")
    stroke(pen, [
      [x - arm, y - arm, x + arm, y + arm],
      [x - arm, y + arm, x + arm, y - arm],
    ]);
}

function drawHalo(pen, routes, colour, alpha, width) {
  [pen.strokeStyle, pen.globalAlpha, pen.lineWidth] = [colour, alpha, width];
  stroke(pen, routes);
  pen.globalAlpha = 1;
}

export function stroke(pen, routes) {
  pen.lineCap = pen.lineJoin = "round";
  for (let first = 0; first < routes.length; first += LINES_IN_A_PATH) {
    pen.beginPath();
    for (const points of routes.slice(first, first + LINES_IN_A_PATH)) {
      pen.moveTo(points[0], points[1]);
      for (let i = 2; i < points.length; i += 2) pen.lineTo(points[i], points[i + 1]);
    }
    pen.stroke();
  }
}

/** False if every point is beyond one and the same edge. */
function mayBeSeen(points, { width, height }) {
  let beyond = 0b1111;
  for (let i = 0; i < points.length && beyond; i += 2) {
    beyond &=
      (points[i] < 0) |
      ((points[i] > width) << 1) |
      ((points[i + 1] < 0) << 2) |
      ((points[i + 1] > height) << 3);
  }
  return !beyond;
}
