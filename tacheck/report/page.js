// The script of the HTML report: step through a counterexample with the buttons, the arrow keys or a click.
"use strict";

// The page already holds every step. The script only shows one of them: on the diagram of an automaton ...
function showOnDiagram(all, steps, current) {
  const step = steps[current];
  const counts = JSON.parse(step.dataset.counts);
  const shared = JSON.parse(step.dataset.shared);
  const before = step.matches(".start") ? shared : JSON.parse(steps[current - 1].dataset.shared);
  all(".location").forEach((node, i) => {
    node.classList.toggle("occupied", counts[i] !== "0");
    node.querySelector(".count").textContent = counts[i] === "0" ? "" : counts[i];
  });
  all(".counters li").forEach((counter, i) => {
    counter.classList.toggle("changed", shared[i] !== before[i]);
    counter.classList.toggle("zero", shared[i] === "0");
    counter.querySelector("b").textContent = shared[i];
  });
  all(".arrow").forEach((arrow, i) => arrow.classList.toggle("taken", step.dataset.arrow === String(i)));
  all("[data-moment]").forEach((item) => item.classList.toggle("current", +item.dataset.moment === current));
  const list = step.parentElement;
  list.scrollTop = step.offsetTop - (list.clientHeight - step.offsetHeight) / 2;
}

// ... or in the variables, the block tree and the text of a protocol.
function showOnChart(all, steps, current) {
  const cells = JSON.parse(steps[current].dataset.cells);
  const before = JSON.parse(steps[Math.max(0, current - 1)].dataset.cells);
  all(".state tbody td").forEach((cell, i) => {
    cell.textContent = cells[i];
    cell.classList.toggle("changed", cells[i] !== before[i]);
  });
  all(".block").forEach((block) => {
    block.classList.toggle("future", +block.dataset.from > current);
    block.classList.toggle("decided", +block.dataset.decided <= current);
  });
  const numbers = JSON.parse(steps[current].dataset.lines);
  const lines = all(".source li");
  lines.forEach((line, i) => line.classList.toggle("current", numbers.includes(i + 1)));
  const first = lines[numbers[0] - 1];
  if (first) first.parentElement.scrollTop = first.offsetTop - first.parentElement.clientHeight / 3;
  const [chart] = all(".chart");
  const box = steps[current].querySelector("rect").getBBox();
  chart.scrollTop = box.y - (chart.clientHeight - box.height) / 2;
}

function stepper(section) {
  const all = (selector) => [...section.querySelectorAll(selector)];
  const steps = all(".steps > li, .steps > .row");
  const paint = section.matches(".protocol") ? showOnChart : showOnDiagram;
  const last = steps.length - 1;
  let current = 0;

  function show(index) {
    current = Math.max(0, Math.min(last, index));
    paint(all, steps, current);
    steps.forEach((item, i) => item.classList.toggle("current", i === current));
    all("[data-go]").forEach((button) => button.setAttribute("aria-disabled", target(button.dataset.go) === current));
    section.querySelector("output").textContent = steps[current].dataset.place;
  }

  function target(direction) {
    return { first: 0, previous: Math.max(0, current - 1), next: Math.min(last, current + 1), last }[direction];
  }

  all("[data-go]").forEach((button) => button.addEventListener("click", () => show(target(button.dataset.go))));
  steps.forEach((item, i) => item.addEventListener("click", () => show(i)));
  all("[data-moment]").forEach((item) => item.addEventListener("click", () => show(+item.dataset.moment)));
  show(0);
  return { section, go: (direction) => show(target(direction)) };
}

const steppers = [...document.querySelectorAll(".trace")].map(stepper);
const directions = { ArrowLeft: "previous", ArrowRight: "next", Home: "first", End: "last" };

function visibleHeight({ section }) {
  const box = section.getBoundingClientRect();
  return Math.min(box.bottom, innerHeight) - Math.max(box.top, 0);
}

// Keys go to the trace that has the focus if it is in view, and otherwise to the one most in view.
document.addEventListener("keydown", (event) => {
  const direction = directions[event.key];
  if (!direction || !steppers.length || event.altKey || event.ctrlKey || event.metaKey) return;
  const focused = steppers.find((s) => s.section.contains(document.activeElement) && visibleHeight(s) > 0);
  const chosen = focused ?? steppers.reduce((a, b) => (visibleHeight(b) > visibleHeight(a) ? b : a));
  if (visibleHeight(chosen) <= 0) chosen.section.scrollIntoView();
  chosen.go(direction);
  event.preventDefault();
});
