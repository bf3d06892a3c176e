// What a line can be: one of four grades, unknown, tripped, or otherwise out of service. Each differs in more than colour.

import { h } from "./dom.js";

export const STATES = {
  tripped: { label: "Tripped", short: "TRIP", width: 4, dash: [0.5, 8], marker: "cross", filled: true },
  VH: { label: "Very high", short: "VH", width: 5, marker: "square" },
  H: { label: "High", short: "H", width: 4, marker: "triangle" },
  N: { label: "Notable", short: "N", width: 3, marker: "diamond" },
  L: { label: "Low", short: "L", width: 1.5 },
  unknown: { label: "Unknown", short: "?", width: 1.5, dash: [6, 4] },
  out: { label: "Out of service", short: "OUT", width: 1.8, dash: [0.5, 4.5], marker: "cross" },
};

/** The server sends one letter for each line. */
export const STATE_OF_LETTER = { L: "L", N: "N", H: "H", V: "VH", x: "out", T: "tripped", "?": "unknown" };

/** The risk at which each grade begins. */
export const GRADE_LIMITS = { N: 1, H: 2, VH: 3 };

/** I is the worst. */
export const COMPOSITE_GRADES = ["?", "I", "II", "III", "IV", "V"];

export const isRaised = (state) => state in GRADE_LIMITS;
export const badge = (state) => h(`span.badge.${state}`, { title: STATES[state].label }, STATES[state].short);
