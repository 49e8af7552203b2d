// Choosing and marking components.
const data = JSON.parse(byId("data").textContent), marks = new Marks(data.marking, data.table, refresh);
const tiles = [...document.querySelectorAll(".tile")], details = document.querySelectorAll(".detail");
const boxes = tiles.map(tile => tile.querySelector("input"));
const marked = () => [...tiles.keys()].filter(component => marks.removes(component));
const suggested = () => Object.keys(data.marking.suggested).map(Number)
  .filter(component => marks.of(component) === "open" && !marks.removes(component));
let chosen = 0;

// The end of the command, which keeps the options that the recording was last cleaned with.
function options(bad) {
  const again = data.table.again, byTable = review || data.table.needed;
  const numbers = byTable ? again.numbers.filter(at => bad.includes(at)) : bad;
  const words = [byTable && `--exclude-from ${again.sources}`, numbers.length && `--exclude ${numbers} --fit ${data.table.fit.slice(0, 8)}`, again.options];
  return words.filter(Boolean).map(word => ` ${word}`).join("");
}

function showSaving() {
  let text = marks.pending ? "not saved" : "as when this page was written";
  if (!review && !marks.pending && !byId("where").hidden) text = "downloaded";
  if (review) text = marks.pending ? "saving…" : marks.saves ? "✓ saved in the table" : "marks are saved at once";
  if (marks.trouble) text = "Not saved";
  Object.assign(byId("saved"), {textContent: text, className: marks.trouble ? "odd" : ""});
  byId("trouble").hidden = !marks.trouble;
  byId("trouble").firstElementChild.textContent = marks.trouble;
  byId("save").hidden = Boolean(review) && !marks.trouble;
}

function showDecision() {
  const decision = marks.of(chosen), removes = marks.removes(chosen);
  const [state, toggle, keep] = [".state", ".toggle", ".keep"].map(name => details[chosen].querySelector(name));
  state.textContent = decision === "keep" ? "kept: no detector will remove it" : "";
  toggle.textContent = removes ? "Marked (X)" : "Mark (X)";
  toggle.setAttribute("aria-pressed", removes);
  keep.textContent = decision === "keep" ? "Kept (K)" : "Keep (K)";
  keep.setAttribute("aria-pressed", decision === "keep");
}

function refresh() {
  showSaving();
  const bad = marked(), open = suggested(), share = bad.reduce((sum, at) => sum + data.table.variance[at], 0);
  const kept = [...tiles.keys()].filter(component => marks.of(component) === "keep");
  tiles.forEach((tile, component) => {
    boxes[component].checked = bad.includes(component);
    tile.dataset.badge = kept.includes(component) ? "kept" : open.includes(component) ? "suggested" : "";
  });
  byId("marked").textContent = `${bad.length} marked`;
  byId("kept").textContent = kept.length ? `${kept.length} kept` : "";
  byId("suggestions").hidden = !open.length;
  byId("suggested").textContent = `Suggested: ${open.join(", ")}`;
  byId("reviewed").checked = marks.of("reviewed");
  byId("exclude").textContent = options(bad);
  byId("again").hidden = !data.marking.removed || String(data.marking.removed) === String(bad);
  byId("removing").textContent = bad.length
    ? `removing ${bad.length > 6 ? `${bad.length} components` : bad.join(", ")} (${(100 * share).toFixed(1)} % of variance)` : "(nothing is marked yet)";
  showDecision();
  requestAnimationFrame(drawSignals);  // apart from all else, so that a fault in it stops nothing
}

function drawSignals() {
  if (signals.chosen !== chosen || String(signals.marked) !== String(marked())) signals.show(chosen, marked());
}

function keepTileInView() {
  const tile = tiles[chosen], list = byId("tiles");
  list.scrollTop = clamp(list.scrollTop, tile.offsetTop + tile.offsetHeight + 4 - list.clientHeight, tile.offsetTop - 4);
}

function choose(index) {
  details[chosen].hidden = true;
  tiles[chosen].removeAttribute("aria-current");
  boxes[chosen].tabIndex = -1;
  details[chosen = index].hidden = false;
  tiles[chosen].setAttribute("aria-current", "true");
  boxes[chosen].tabIndex = 0;
  keepTileInView();
  refresh();
}

const toggle = () => marks.toggle(chosen);
const keep = () => marks.set({[chosen]: marks.of(chosen) === "keep" ? "open" : "keep"});
const accept = () => marks.set(Object.fromEntries(suggested().map(component => [component, "remove"])));

tiles.forEach((tile, index) => {
  tile.addEventListener("click", ({target}) => target === boxes[index] || choose(index));
  boxes[index].addEventListener("change", () => {
    marks.toggle(index);
    choose(index);
  });
  details[index].querySelector(".toggle").addEventListener("click", toggle);
  details[index].querySelector(".keep").addEventListener("click", keep);
});
byId("accept").addEventListener("click", accept);

byId("order").addEventListener("change", ({target}) => {
  const key = at => target.value === "marked first" ? -marks.removes(at) : JSON.parse(tiles[at].dataset.order)[target.value] ?? Infinity;
  const order = [...tiles.keys()].sort((a, b) => key(a) - key(b) || a - b);
  byId("tiles").append(...order.map(at => tiles[at]));
  choose(order[0]);
});

// After a click, keys steer the components again and not the control that was clicked.
let byPointer = false;
addEventListener("pointerdown", () => byPointer = true, true);
addEventListener("keydown", ({key}) => byPointer &&= key !== "Tab", true);
addEventListener("change", ({target}) => byPointer && target.blur());
addEventListener("click", ({target}) => byPointer && target.matches("button") && target.blur());

// The focus follows, or Space would press whichever control had it before.
function move(columns, rows) {
  const order = [...byId("tiles").children], across = order.filter(tile => tile.offsetTop === order[0].offsetTop).length;
  choose(tiles.indexOf(order[order.indexOf(tiles[chosen]) + columns + rows * across] ?? tiles[chosen]));
  boxes[chosen].focus({preventScroll: true});
}

onKeys({
  ArrowLeft: () => move(-1, 0), ArrowRight: () => move(1, 0), ArrowUp: () => move(0, -1), ArrowDown: () => move(0, 1),
  x: toggle, " ": toggle, k: keep, a: accept,
  ",": () => signals.scrollTo(signals.first - signals.span), ".": () => signals.scrollTo(signals.first + signals.span),
}, () => {
  const area = byId("workspace").getBoundingClientRect();
  return area.bottom > 150 && area.top < innerHeight;  // out of sight, keys scroll the page
});

byId("copy").addEventListener("click", () => {
  getSelection().selectAllChildren(byId("command"));
  navigator.clipboard?.writeText(byId("command").textContent).catch(() => null);
});

// A page from the disk cannot read the table. It remembers what it saved, to say so when it is opened again.
const memory = `eegica ${data.table.fit} ${location.pathname}`;
function remembering(action) {
  try {
    action(localStorage);
  } catch {
    // The browser allows no storage here. The bar still says how old the marks are.
  }
}

byId("save").addEventListener("click", () => {
  marks.download();
  byId("where").hidden = false;
  const saved = {written: String(marks.written), decisions: String(marks.written.map((_, at) => marks.of(at))), marked: marked()};
  if (!review) remembering(storage => storage.setItem(memory, JSON.stringify(saved)));
  refresh();
});
addEventListener("beforeunload", event => marks.pending && event.preventDefault());

if (review) {
  const done = async () => {
    marks.set({reviewed: true});
    if (await marks.save()) await look();
    leaveFor(review.unreviewed ?? byId("up")?.getAttribute("href"));
  };
  const toggleReviewed = () => marks.set({reviewed: !marks.of("reviewed")});
  onKeys({Enter: done, r: toggleReviewed, n: () => leaveFor(review.next), p: () => leaveFor(review.previous)});
  byId("done").addEventListener("click", done);
  byId("reviewed").addEventListener("change", toggleReviewed);
  for (const name of ["previous", "next"]) byId(name).addEventListener("click", () => leaveFor(review[name]));
  byId("up")?.addEventListener("click", event => {
    if (!marks.pending) return;
    event.preventDefault();
    leaveFor(byId("up").href);
  });
  page.save = () => marks.save();
  page.beforeLook = () => {
    const saves = marks.saves, idle = !marks.pending;
    // A reply that has crossed a save is older than what the page knows.
    return state => {
      if (idle && marks.saves === saves) marks.take(state.marks);
      refresh();
    };
  };
  page.show = () => {
    for (const name of ["previous", "next"]) byId(name).disabled = !review[name];
    const [text, ...commands] = review.stale ?? [];
    byId("stale").hidden = !text;
    byId("stale").replaceChildren(text ?? "", ...commands.map(textContent => Object.assign(document.createElement("code"), {textContent})));
  };
  page.show();
} else {
  remembering(storage => {
    const saved = JSON.parse(storage.getItem(memory));
    if (saved?.written !== String(marks.written) || saved.decisions === saved.written) return storage.removeItem(memory);
    byId("older").hidden = false;
    byId("older").firstElementChild.textContent = saved.marked.join(", ") || "none";
  });
}

function chooseLinked() {
  const index = Number(location.hash.match(/^#component-(\d+)$/)?.[1] ?? chosen);
  choose(index < tiles.length ? index : 0);
}
addEventListener("hashchange", chooseLinked);
new ResizeObserver(keepTileInView).observe(byId("tiles"));
chooseLinked();
const signals = new Signals(data.signals);  // last, as marking must work even if this fails
