// Choosing and marking components.
const data = JSON.parse(document.getElementById("data").textContent), signals = new Signals(data.signals);
const byId = id => document.getElementById(id);
const tiles = [...document.querySelectorAll(".tile")], details = document.querySelectorAll(".detail");
const boxes = tiles.map(tile => tile.querySelector("input"));
const marked = () => [...boxes.keys()].filter(at => boxes[at].checked);
const tick = bad => boxes.forEach((box, at) => box.checked = bad.includes(at));
let chosen = 0, waiting = 0;
if (review) tick(review.bad);
let stored = review ? review.bad : marked();  // as the table has them, or as they were last saved

function say(text, tone = "") {
  Object.assign(byId("saved"), {textContent: text, className: tone});
}

// The end of the command, which keeps the options that the recording was last cleaned with.
function options(bad) {
  const again = data.table.again, byTable = review || data.table.needed;
  const numbers = byTable ? again.numbers.filter(at => bad.includes(at)) : bad;
  const words = [byTable && `--exclude-from ${again.sources}`, numbers.length && `--exclude ${numbers} --fit ${data.table.fit.slice(0, 8)}`, again.options];
  return words.filter(Boolean).map(word => ` ${word}`).join("");
}

function refresh() {
  const bad = marked(), share = bad.reduce((sum, at) => sum + data.table.variance[at], 0);
  byId("marked").textContent = `${bad.length} marked`;
  byId("exclude").textContent = options(bad);
  byId("removing").textContent = bad.length
    ? `removing ${bad.length > 8 ? `${bad.length} components` : bad.join(", ")} (${(100 * share).toFixed(1)} % of variance)` : "(nothing is marked yet)";
  const toggle = details[chosen].querySelector(".toggle");
  toggle.textContent = boxes[chosen].checked ? "Marked for removal (X)" : "Mark for removal (X)";
  toggle.setAttribute("aria-pressed", boxes[chosen].checked);
  signals.show(chosen, bad);
}

function choose(index) {
  details[chosen].hidden = true;
  tiles[chosen].removeAttribute("aria-current");
  details[chosen = index].hidden = false;
  const tile = tiles[chosen], list = byId("tiles");
  tile.setAttribute("aria-current", "true");
  list.scrollTop = clamp(list.scrollTop, tile.offsetTop + tile.offsetHeight + 4 - list.clientHeight, tile.offsetTop - 4);
  refresh();
}

function changed(index) {
  refresh();
  if (!review) return say(String(marked()) === String(stored) ? "" : "not saved");
  const request = {component: index, bad: boxes[index].checked, fit: data.table.fit};
  say("saving…");
  waiting++;
  requests = requests.then(() => tellReview(request)).then(
    reply => {
      stored = reply.bad;
      if (!byId("saved").className) say("✓ saved in the table");
    },
    error => say(`Not saved: ${error.message}`, "odd"),
  ).then(() => {
    if (--waiting) return;
    tick(stored);  // what is ticked is always what the table holds
    refresh();
  });
}

function toggle() {
  boxes[chosen].checked = !boxes[chosen].checked;
  changed(chosen);
}

tiles.forEach((tile, index) => {
  tile.addEventListener("click", () => choose(index));
  boxes[index].addEventListener("change", () => changed(index));
  details[index].querySelector(".toggle").addEventListener("click", toggle);
});

byId("order").addEventListener("change", ({target}) => {
  const key = at => target.value === "marked first" ? -boxes[at].checked : JSON.parse(tiles[at].dataset.order)[target.value] ?? Infinity;
  const order = [...tiles.keys()].sort((a, b) => key(a) - key(b) || a - b);
  byId("tiles").append(...order.map(at => tiles[at]));
  choose(order[0]);
});

// After a click, keys steer the components again and not the control that was clicked.
let byPointer = false;
addEventListener("pointerdown", () => byPointer = true, true);
addEventListener("change", ({target}) => byPointer && target.blur());
addEventListener("click", ({target}) => byPointer && target.matches("button") && target.blur());

addEventListener("keydown", event => {
  if (event.key === "Tab") byPointer = false;
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select")) return;
  if (event.key === " " && event.target.matches("button, input, summary")) return;
  const area = byId("workspace").getBoundingClientRect();
  if (area.bottom < 150 || area.top > innerHeight) return;  // out of sight, keys scroll the page
  const order = [...byId("tiles").children], across = order.filter(tile => tile.offsetTop === order[0].offsetTop).length;
  const move = by => choose(tiles.indexOf(order[order.indexOf(tiles[chosen]) + by] ?? tiles[chosen]));
  const action = {
    ArrowLeft: () => move(-1), ArrowRight: () => move(1), ArrowUp: () => move(-across), ArrowDown: () => move(across),
    x: toggle, X: toggle, " ": toggle,
    ",": () => signals.scrollTo(signals.first - signals.span), ".": () => signals.scrollTo(signals.first + signals.span),
  }[event.key];
  if (!action) return;
  event.preventDefault();
  if (!(event.repeat && action === toggle)) action();
});

byId("copy").addEventListener("click", () => {
  getSelection().selectAllChildren(byId("command"));
  navigator.clipboard?.writeText(byId("command").textContent).catch(() => null);
});

byId("save").hidden = Boolean(review);
byId("save").addEventListener("click", () => {
  const lines = [data.table.header, ...data.table.rows.map(([at, good, bad]) => boxes[at].checked ? bad : good)];
  const file = new Blob([lines.join("\n") + "\n"], {type: "text/tab-separated-values"});
  Object.assign(document.createElement("a"), {href: URL.createObjectURL(file), download: data.table.path.split("/").at(-1)}).click();
  stored = marked();
  byId("where").hidden = false;
  say("");
});
addEventListener("beforeunload", event => {
  if (!review && String(marked()) !== String(stored)) event.preventDefault();
});

function chooseLinked() {
  const index = Number(location.hash.match(/^#component-(\d+)$/)?.[1] ?? chosen);
  choose(index < tiles.length ? index : 0);
}
addEventListener("hashchange", chooseLinked);
chooseLinked();
if (review) say("marks are saved at once");
