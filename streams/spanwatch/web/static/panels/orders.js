// The switching orders, with how far each has got and its verdict.

import { h } from "../dom.js";
import { link } from "../route.js";
import { empty, panel, studyTime } from "./frame.js";

const MOST_STEPS_SHOWN = 20;

export const isOpen = (order) => order.status === "waiting" || order.status === "running";

export function verdict(order) {
  if (!isOpen(order)) return h("span.badge.low", order.status);
  if (!order.assessment) return h("span.badge.unknown", "assessing");
  return order.assessment.worthwhile
    ? h("span.badge.low", "✓ worthwhile")
    : h("span.badge.high", "✕ not worthwhile");
}

export function stepMark(order, index) {
  if (order.out_of_sequence.includes(index + 1))
    return h("span.step.wrong", { title: "Out of sequence" }, `${index + 1} !`);
  return order.done[index]
    ? h("span.step.done", { title: "Done" }, `${index + 1} ✓`)
    : h("span.step", index + 1);
}

export function ordersPanel({ site, orders, time }) {
  const items = [...orders]
    .sort((a, b) => isOpen(b) - isOpen(a))
    .map((order) =>
      h(
        "a.item",
        { "data-key": order.order, href: link(site, "order", order.order) },
        h("div.head", h("b.grow.clip", order.order), verdict(order)),
        h(
          "div.steps",
          order.steps.slice(0, MOST_STEPS_SHOWN).map((_, index) => stepMark(order, index)),
          order.steps.length > MOST_STEPS_SHOWN && "…",
        ),
        isOpen(order) &&
          order.assessment &&
          h(
            "span.quiet",
            order.stale && "Being reassessed. ",
            order.assessment.reason,
            " ",
            studyTime(order.study, time),
          ),
      ),
    );
  return panel("Switching orders", "", items.length ? items : empty("No order."));
}
