// The data of one run, for its maps and its timeline. Times are ticks from the first round. Ids are only ever set as text.
const $ = id => document.getElementById(id);
const summed = steps => { let total = 0; return steps.map(step => total += step); };
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

const KINDS = ["visit", "pick-up", "drop-off", "end of a move", "turn", "break", "home"];

async function unpacked() {
  const data = JSON.parse($("data").textContent);
  if (typeof data !== "string") return data;
  const text = atob(data), bytes = new Uint8Array(text.length).map((_, k) => text.charCodeAt(k));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

/** The last of the rising `values` that is at most `value`, as an index; -1 if there is none. */
function lastAt(values, value, key = each => each) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (key(values[middle]) <= value) low = middle + 1; else high = middle;
  }
  return low - 1;
}

function readShifts({ shifts, legs }) {
  const leave = summed(legs.leave), [x, y] = legs.place;
  const [east, north] = legs.bends.map(summed);
  let next = 0, passed = 0;
  const corners = way => Array.from({ length: legs.corners[way] ?? 0 }, () => [east[passed], north[passed++]]);
  return shifts.worker.map((worker, s) => {
    const home = s < shifts.place[0].length && shifts.place.map(axis => axis[s]);
    let from = home;
    const own = Array.from({ length: shifts.legs[s] }, () => {
      const k = next++, arrival = leave[k] + legs.way[k];
      const leg = { leave: leave[k], arrival, finish: arrival + legs.work[k], move: legs.move[k] };
      if (legs.kind) Object.assign(leg, { kind: KINDS[legs.kind[k]], aboard: legs.aboard[k], load: legs.load[k] });
      leg.job = legs.kind ? legs.kind[k] < 2 : !leg.move;
      if (k < x.length) {
        Object.assign(leg, { worker, from, to: [x[k], y[k]], task: legs.task[k], asked: leave[k] - legs.asked[k], start: arrival + legs.ready[k] });
        from = leg.end = [x[k] + legs.ride[0][k], y[k] + legs.ride[1][k]];
        [leg.way, leg.ride] = [[leg.from, ...corners(2 * k), leg.to], [leg.to, ...corners(2 * k + 1), leg.end]];
      }
      return leg;
    });
    return { worker, home, begin: shifts.begin[s], end: shifts.end[s], legs: own };
  });
}

class Clock {
  constructor(data) {
    this.data = data;
    this.oneDay = data.clock && this.iso(0).slice(0, 10) === this.iso(data.end - 1).slice(0, 10);
  }
  offset(tick) { return this.data.offsets[Math.max(lastAt(this.data.offsets, tick, each => each[0]), 0)][1]; }
  value(tick) { return this.data.first + tick * this.data.tick + this.offset(tick); }
  iso(tick) { return new Date(1000 * Math.round(this.value(tick))).toJSON()?.slice(0, 19) ?? ""; }
  show(tick) {
    if (!this.data.clock) return String(Number(this.value(tick).toPrecision(12)));
    return this.iso(tick).replace("T", " ").replace(/:00$/, "").slice(this.oneDay ? 11 : 0);
  }
  get input() { return !this.data.clock ? "number" : this.oneDay ? "time" : "datetime-local"; }
  forInput(tick) { return this.data.clock ? this.iso(tick).slice(this.oneDay ? 11 : 0, 16) : this.show(tick); }
  read(text) {
    const value = this.data.clock ? Date.parse(`${this.oneDay ? this.iso(0).slice(0, 11) : ""}${text}Z`) / 1000 : parseFloat(text);
    const guess = (value - this.value(0)) / this.data.tick;
    return Math.round(guess - (this.offset(guess) - this.offset(0)) / this.data.tick);
  }
}

/** Give a control a value, as the user would. */
function set(id, value) {
  $(id).value = value;
  $(id).dispatchEvent(new Event("input", { bubbles: true }));
}

// The browser would put the controls back after Back, and tell nobody. So it is told not to, and the choices are kept in its history.
const choices = { ...history.state };
function remember(changes) {
  try { history.replaceState(Object.assign(choices, changes), ""); } catch { /* a page inside another may have no history */ }
}

unpacked().then(data => {
  const streets = [summed(data.streets[0]), ...data.streets.slice(1)], shifts = readShifts(data), clock = new Clock(data);
  if ($("lost")) showLosses(data, streets);
  if ($("worker")) showTimelines(data, shifts, clock);
  showReplay(data, streets, shifts, clock);
  for (const list of document.querySelectorAll("select")) {
    if ([...list.options].some(each => each.value === choices[list.id])) set(list.id, choices[list.id]);
    list.addEventListener("input", () => remember({ [list.id]: list.value }));
  }
  addEventListener("hashchange", () => remember());
});
