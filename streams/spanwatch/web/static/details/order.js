// One switching order: its verdict, and what each step risks.

import { h } from "../dom.js";
import { capitalised, level, number, significant } from "../format.js";
import { block, empty, facts, studyTime } from "../panels/frame.js";
import { isOpen, stepMark, verdict } from "../panels/orders.js";

export function orderDetail(_, { picture, id }) {
  const order = picture.orders.find((entry) => entry.order === id);
  if (!order) return { title: id, body: empty("The monitor is not following an order of this name.") };
  const assessment = isOpen(order) ? order.assessment : null;
  const assessed = assessedSteps(order, assessment);
  return {
    title: [`Order ${order.order} `, verdict(order)],
    body: [
      assessment &&
        block(
          order.done.includes(true) ? "Verdict on the steps that remain" : "Verdict",
          order.stale &&
            h("p.warning.unknown", "The grid or the weather has changed since. It is being reassessed."),
          h("p", assessment.reason, " ", h("span.quiet", studyTime(order.study, picture.time))),
          order.done.includes(true) &&
            h("p.quiet", "In the verdict and the warnings, step 1 is the first that remains."),
          facts({
            "Risk before": significant(assessment.risk_before),
            "Risk after": significant(assessment.risk_after),
            "Risk of switching": significant(assessment.switching_risk),
          }),
        ),
      order.steps.map((step, index) => stepItem(picture, order, index, assessed[index], assessment)),
      assessment?.safer_order && saferOrder(picture, assessment),
    ],
  };
}

/** An assessment covers the steps that remained when it was made, so the two lists are matched from their ends. */
function assessedSteps(order, assessment) {
  const remaining = [...(assessment?.steps ?? [])];
  const assessed = [];
  for (let index = order.steps.length - 1; index >= 0; index--) {
    const { element, closed } = order.steps[index];
    if (remaining.at(-1)?.element === element && remaining.at(-1).closed === closed)
      assessed[index] = remaining.pop();
  }
  return assessed;
}

const instruction = (picture, { element, closed, name }) =>
  `${closed ? "Close" : "Open"} ${name ?? picture.line(element)?.name ?? element}`;

function stepItem(picture, order, index, assessed, assessment) {
  const { explosion, state, warnings } = (!order.done[index] && assessed) || {};
  return h(
    "div.item",
    h(
      "div.head",
      stepMark(order, index),
      h("b.grow", instruction(picture, assessed ?? order.steps[index])),
      state && assessed.step === assessment.riskiest_step && h("span.badge.low", "riskiest"),
    ),
    order.out_of_sequence.includes(index + 1) && h("p.warning", "Carried out before an earlier step."),
    warnings?.map(({ message }) => h("p.warning", `${capitalised(message)}.`)),
    state &&
      h(
        "p.quiet",
        state.solved
          ? `Leaves ${number(state.lost_load_mw, 0, "MW")} unserved; accident: ${level(state.accident_level)}.`
          : "Leaves a grid with no solution.",
      ),
    explosion &&
      h(
        "p.quiet",
        `If the device explodes: ${number(explosion.lost_load_mw, 0, "MW")} lost; accident: ${level(explosion.accident_level)}`,
        explosion.blacked_out.length > 0 && `; blacks out ${explosion.blacked_out.join(", ")}`,
        ".",
      ),
  );
}

function saferOrder(picture, { safer_order: safer, steps }) {
  const items = safer.sequence.map((step) => h("li", instruction(picture, steps[step - 1])));
  return block("A safer sequence", h("p", safer.reason), h("ol", items));
}
