"use strict";
// Reads a budget's probability off the embedded table. Nothing is interpolated: every answer is a
// pair of bounds, and only the digits that both share are shown as a value.
(() => {
  const MOST_DIGITS = 6, LEAST_DIGITS = 3;
  const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
  const element = (id) => document.getElementById(id);
  const table = JSON.parse(element("table").textContent);
  const { totals, low, high, before, reach, stops } = table;
  const [start, end] = table.shown;
  const top = Number(element("table").dataset.top);
  const [chart, slider, budget] = ["chart", "slider", "budget"].map(element);

  // The bounds on the cdf at a total, and a remark on where they come from.
  function bounds(total) {
    if (total === Infinity) return [...reach, ""];
    const slack = 4 * Number.EPSILON * Math.abs(total); // the round-off in a tabulated total
    if (total === -Infinity || total + slack < (table.least ?? -Infinity)) return [0, 0, ""];
    const next = totals.findIndex((each) => each > total + slack);
    const last = (next < 0 ? totals.length : next) - 1;
    const outside = "This budget lies outside the table in this page, which gives only a bound.";
    if (last < 0) return [0, before[0], outside];
    if (totals[last] >= total - slack) return [low[last], high[last], ""];
    if (next < 0) return [low[last], Math.max(low[last], reach[1]), low[last] < reach[0] ? outside : ""];
    const inside = `The nearest budgets in this page's table are ${totals[last]} and ${totals[next]}.`;
    const upper = Math.max(high[last], before[next]);
    return [low[last], upper, upper === high[last] ? "" : inside];
  }

  // A remark if the total is a rounded form of a larger one at which the cdf jumps, as 0.3333 is.
  function jumpNearby(total) {
    const k = totals.findIndex((each, i) => each > total && low[i] > before[i]);
    if (k < 0 || totals[k] - total <= 4 * Number.EPSILON * Math.abs(total)) return "";
    const rounded = (digits) => Number(totals[k].toPrecision(digits));
    const isRounded = Array.from({ length: 12 }, (_, i) => rounded(i + 4)).includes(total);
    if (!isRounded || low[k] - before[k] < 1e-3 * Math.min(low[k], 1 - before[k])) return "";
    return `Just above this budget, at ${totals[k]}, the chance jumps to ${inWords(low[k], high[k])}.`;
  }

  const spelled = (value) => (value > 0 && value < 1e-4 ? value.toExponential() : String(value));

  // The value to so many digits, rounded down (direction -1) or up (direction 1).
  function outward(value, digits, direction) {
    const [mantissa, power] = value.toExponential(digits - 1).split("e");
    const near = Number(`${mantissa}e${power}`);
    if ((near - value) * direction >= 0) return spelled(near);
    const moved = Number(mantissa.replace(".", "")) + direction;
    return spelled(Number(`${moved}e${Number(power) - digits + 1}`));
  }

  function inWords(least, most) {
    if (most === 0 || least === 1) return String(most);
    for (let digits = MOST_DIGITS; digits >= LEAST_DIGITS; digits--) {
      const text = most.toPrecision(digits);
      if (text !== least.toPrecision(digits) || Number(text) === 1) continue;
      return most < 1e-4 ? most.toExponential(digits - 1) : text;
    }
    if (least === 0 && most < 1) return `at most ${outward(most, 2, 1)}`;
    const needed = Math.ceil(Math.log10(most / (most - least))) + 1;
    const digits = Math.min(MOST_DIGITS, Math.max(2, needed));
    const lower = outward(least, digits, -1), upper = outward(most, digits, 1);
    return upper === "1" && least > 0 ? `at least ${lower}` : `between ${lower} and ${upper}`;
  }

  // A typed number or fraction, or NaN. A comma is refused, since it could mean two things.
  function parsed(typed) {
    const text = typed.trim().replace(/−/g, "-");
    if (/^[+-]?(inf|infinity|∞)$/i.test(text)) return text[0] === "-" ? -Infinity : Infinity;
    const parts = text.split("/").map((part) => part.trim());
    if (parts.length > 2 || !parts.every((part) => DECIMAL.test(part))) return NaN;
    const [above, below = 1] = parts.map(Number);
    return below === 0 ? NaN : above / below;
  }

  function nearest(total) {
    const distance = (k) => Math.abs(stops[k] - Math.min(end, Math.max(start, total)));
    return stops.reduce((best, _, k) => (distance(k) < distance(best) ? k : best), 0);
  }

  function show() {
    const total = parsed(budget.value), isNumber = !Number.isNaN(total);
    budget.setAttribute("aria-invalid", !isNumber);
    element("rule").hidden = element("dot").hidden = !(total >= start && total <= end);
    if (!isNumber) {
      element("within").value = element("beyond").value = "–";
      element("remark").textContent = "Type a number with no commas, such as 12.5, 1e6 or 1/3.";
      return;
    }
    const [least, most, remark] = bounds(total);
    const slack = most === 0 || least === 1 ? 0 : Number.EPSILON; // of the subtraction from 1
    element("within").value = inWords(least, most);
    element("beyond").value = inWords(Math.max(0, 1 - most - slack), Math.min(1, 1 - least + slack));
    const misses = reach[1] < 1 ? " A path that never arrives keeps no budget." : "";
    element("remark").textContent = (jumpNearby(total) || remark) + misses;
    const left = `${(100 * (total - start)) / (end - start)}%`;
    element("rule").style.left = element("dot").style.left = left;
    element("dot").style.top = `${100 * (1 - (least + most) / 2 / top)}%`;
    slider.value = Math.min(end, Math.max(start, total));
    slider.setAttribute("aria-valuetext", budget.value);
  }

  function moveTo(stop) {
    budget.value = stops[Math.min(stops.length - 1, Math.max(0, stop))];
    show();
  }

  function follow(event) {
    if (!event.buttons) return;
    const box = chart.querySelector("svg").getBoundingClientRect();
    moveTo(nearest(start + ((event.clientX - box.left) / box.width) * (end - start)));
  }

  Object.assign(slider, { min: start, max: end, step: "any", hidden: false });
  slider.addEventListener("input", () => moveTo(nearest(Number(slider.value))));
  slider.addEventListener("keydown", (event) => {
    const steps = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
    if (!steps) return;
    event.preventDefault();
    moveTo(nearest(Number(slider.value)) + steps);
  });
  chart.addEventListener("pointerdown", follow);
  chart.addEventListener("pointermove", follow);
  budget.addEventListener("input", show);
  budget.value = Number(budget.defaultValue);
  element("reading").hidden = false;
  show();
})();
