// What every page has: sortable tables and, under `eegica review`, the link to its server.
const byId = id => document.getElementById(id);
const review = JSON.parse(byId("review").textContent);  // how the review stands; null without a server
// What a page with marks adds: it saves them, takes in the server's, and shows the rest of `review`.
const page = {save: async () => true, beforeLook: () => () => null, show: () => null};
const otherTabs = review && new BroadcastChannel("eegica review");

async function tellReview(request) {
  let reply;
  try {
    reply = await fetch(location.pathname, {method: "POST", body: JSON.stringify(request), keepalive: true});
  } catch {
    throw new Error("eegica review has stopped, or cannot be reached.");
  }
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

// Ask how the review stands, which another tab or a spreadsheet may have changed.
let looks = 0;
async function look() {
  const number = ++looks, take = page.beforeLook();
  const state = await tellReview({look: true}).catch(() => null);
  if (!state || number !== looks) return;
  Object.assign(review, {stale: null}, state);
  take(state);
  showProgress();
}

function showProgress() {
  byId("progress").textContent = `${review.done} of ${review.total} reviewed`;
  if (byId("begin")) byId("begin").hidden = !review.unreviewed;
  page.show();
}

// Go to another page, but never away from a mark that the server does not have.
async function leaveFor(address) {
  if (await page.save() && address) location.assign(address);
}

// Run an action for each of these keys, unless the key is meant for a control.
function onKeys(actions, applies = () => true) {
  addEventListener("keydown", event => {
    const {key, target} = event, action = actions[key.length === 1 ? key.toLowerCase() : key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey || target.matches("select") || !applies()) return;
    if (key === " " && target.matches("button, input, summary")) return;
    if (key === "Enter" && target.matches("button, a, summary")) return;
    event.preventDefault();
    if (!event.repeat || /^(Arrow|[,.])/.test(key)) action();  // a key that is held down decides once
  });
}

if (review) {
  for (const element of document.querySelectorAll(".served")) element.hidden = false;
  byId("finish").addEventListener("click", async () => {
    if (!await page.save()) return;
    const textContent = await tellReview({finish: true}).then(() => "Stopped: you may close this page", () => "The server cannot be reached");
    Object.assign(byId("finish"), {disabled: true, textContent});
  });
  if (byId("begin")) {
    byId("begin").addEventListener("click", () => leaveFor(review.unreviewed));
    onKeys({n: () => leaveFor(review.unreviewed)});
  }
  otherTabs.addEventListener("message", look);
  addEventListener("focus", look);
  addEventListener("pageshow", ({persisted}) => persisted && look());
  showProgress();
}

for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => {
    const body = heading.closest("table").tBodies[0];
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const text = row => row.cells[heading.cellIndex].textContent.trim().replace("−", "-");
    const number = cell => parseFloat(cell.replace(/^(p [=<] |\()/, ""));
    const missing = cell => ["", "–"].includes(cell);
    body.append(...[...body.rows].sort((first, second) => {
      const a = text(first), b = text(second);
      return missing(a) - missing(b) || sign * (number(a) - number(b) || a.localeCompare(b, "en", {numeric: true}));
    }));
  });
}
