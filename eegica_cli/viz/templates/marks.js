// The user's decisions, and getting them saved. Nothing here draws, or waits for a drawing.
class Marks {
  static PATIENCE = 3000;  // ms before a slow save is warned of, and before a failed one is tried again

  // A decision is "remove", "keep" or "open", under its component's number. "reviewed" is true or false.
  constructor(marking, table, onChange) {
    Object.assign(this, {table, onChange, automatic: marking.automatic, written: marking.decisions});
    this.stored = {...marking.decisions, reviewed: false};  // as the server last said, or as last downloaded
    this.unsaved = {};
    this.beforeKey = new Map();  // what a component was before X was first pressed on it
    this.everStored = new Set();
    this.trouble = "";
    this.saves = 0;
    this.saving = null;
    if (review) this.take(review.marks);
  }

  of(key) {
    return this.unsaved[key] ?? this.stored[key];
  }

  removes(component, decision = this.of(component)) {
    return decision === "remove" || (decision === "open" && this.automatic.includes(component));
  }

  get pending() {
    return Object.keys(this.unsaved).length > 0;
  }

  // A second press only undoes the first, so that a slip decides nothing. Any other mark that is taken off means "keep".
  toggle(component) {
    const now = this.of(component), before = this.beforeKey.get(component);
    if (before && this.removes(component, before) !== this.removes(component)) return this.set({[component]: before});
    this.set({[component]: this.removes(component) ? "keep" : "remove"});
    this.beforeKey.set(component, now);
  }

  set(changes) {
    for (const [key, value] of Object.entries(changes)) {
      this.beforeKey.delete(Number(key));
      this.unsaved[key] = value;
      if (!review && value === this.stored[key]) delete this.unsaved[key];
    }
    if (review) this.save();
    queueMicrotask(this.onChange);
  }

  take({fit, decisions, reviewed}) {
    if (fit !== this.table.fit) this.trouble = "the decomposition has been fitted again. Reload this page.";
    else this.stored = {...decisions, reviewed};
    decisions.forEach((decision, component) => decision === "open" || this.everStored.add(component));
  }

  // Send all that is unsaved, one request after the other. Resolves to whether the server has it all.
  save() {
    if (!this.pending) return Promise.resolve(true);
    return this.saving ??= this.send().finally(() => {
      this.saving = null;
      this.onChange();
    });
  }

  async send() {
    clearTimeout(this.retry);
    while (this.pending) {
      const changes = {...this.unsaved};
      const slow = setTimeout(() => {
        this.trouble ||= "the server has not answered yet.";
        this.onChange();
      }, Marks.PATIENCE);
      try {
        this.saves++;
        const reply = await tellReview({fit: this.table.fit, changes});
        this.trouble = "";
        this.take(reply);
        for (const key in changes) if (this.unsaved[key] === changes[key]) delete this.unsaved[key];
      } catch (error) {
        // It may have arrived all the same, so a downloaded table must spell out these components.
        for (const key in changes) this.everStored.add(Number(key));
        this.trouble = error.message;
        this.retry = setTimeout(() => this.save(), Marks.PATIENCE);
        return false;
      } finally {
        clearTimeout(slow);
      }
    }
    otherTabs.postMessage("saved");
    look();
    return true;
  }

  // The components table with these decisions, for a user who has no server to write it.
  download() {
    const line = ([component, lines]) => {
      const decision = this.of(component);
      const untouched = decision === this.written[component] && !(decision === "open" && this.everStored.has(component));
      if (decision !== "open") this.everStored.add(component);
      return untouched ? lines.unchanged : lines[decision];
    };
    const text = [this.table.header, ...this.table.rows.map(line)].join("\n") + "\n";
    const href = URL.createObjectURL(new Blob([text], {type: "text/tab-separated-values"}));
    Object.assign(document.createElement("a"), {href, download: this.table.path.split("/").at(-1)}).click();
    if (review) return;
    Object.assign(this.stored, this.unsaved);
    this.unsaved = {};
  }
}
