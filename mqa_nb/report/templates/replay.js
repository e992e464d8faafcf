/** What is left of a line, once a share of its length has been driven. */
function ahead(points, share) {
  const lengths = points.slice(1).map((to, k) => Math.hypot(to[0] - points[k][0], to[1] - points[k][1]));
  let [left, k] = [Math.max(share, 0) * summed(lengths).at(-1), 0];
  while (k < lengths.length - 1 && left > lengths[k]) left -= lengths[k++];
  return [points[k].map((v, axis) => v + (points[k + 1][axis] - v) * left / (lengths[k] || 1)), ...points.slice(k + 1)];
}

/** A worker's state at `now`, as a position in STATES; its leg; and the `rest` of its way, from where it is. Nothing if it is not there. */
function position(shift, now) {
  if (now < shift.begin || now > shift.end) return;
  const leg = shift.legs[lastAt(shift.legs, now, each => each.leave)];
  const along = (points, begin, end) => ahead(points, (now - begin) / (end - begin || 1));
  if (leg && !leg.from) return;
  if (leg && (now < leg.arrival || now === leg.leave))
    return { leg, rest: along(leg.way, leg.leave, leg.arrival), state: leg.move ? 2 : leg.aboard ? 0 : 1 };
  if (leg && now < leg.finish) return { leg, rest: along(leg.ride, leg.start, leg.finish), state: 0 };
  if (now < shift.end || shift.begin === shift.end) return { rest: [leg ? leg.end : shift.home], state: 3 };
}

/** Fill the list of speeds, each in ticks a second. At the one chosen, a usual trip takes about two seconds. */
function offerSpeeds(data, legs) {
  const times = legs.map(leg => leg.finish - leg.leave).filter(time => time > 0).sort((a, b) => a - b);
  const wanted = (times[times.length >> 1] ?? data.end / 10) * data.tick / 2, power = 10 ** Math.floor(Math.log10(wanted));
  const steps = data.clock ? [1, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 21600, 86400] : [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100].map(k => Number((k * power).toPrecision(1)));
  const named = step => !data.clock ? step : step < 60 ? `${step} s` : step < 3600 ? `${step / 60} min` : `${step / 3600} h`;
  for (const step of steps) $("speed").add(new Option(`${named(step)} a second`, step / data.tick));
  $("speed").selectedIndex = Math.max(lastAt(steps, wanted), 0);
}

function showReplay(data, streets, shifts, clock) {
  const { rounds, lost } = data, ticks = summed(rounds.tick), numbers = summed(rounds.number), asked = summed(lost.asked);
  const placed = shifts.filter(shift => shift.home), driven = placed.flatMap(shift => shift.legs).filter(leg => leg.from);
  const jobs = driven.filter(leg => leg.job), slider = $("round"), play = $("play"), field = $("time");
  const tours = data.legs.kind && driven.length <= 1000 && !driven.some(leg => leg.aboard) ? driven : [];
  if (tours.length) $("tours").textContent = "Thin lines are the rest of the tours. ";
  let now, frame, still = 0;  // `still` is the seconds for which nothing has moved

  const worker = k => data.workers.id[k], at = tick => clock.show(Math.round(tick));
  const aboutWorker = (shift, leg, state) => [`Worker ${worker(shift.worker)}`, STATES[state] + (leg?.aboard ? `, with ${leg.aboard} aboard` : ""),
    ...(leg ? [`${leg.task ? `${leg.kind ?? "task"} ${leg.task}` : leg.kind ?? "a move"}, until ${at(leg.finish)}`] : [])];
  const aboutJob = leg => [`Task ${leg.task}`, `waiting since ${at(leg.asked)}`, `begun at ${at(leg.start)} by worker ${worker(leg.worker)}`];
  const aboutLoss = k => [`Task ${lost.task[k]}`, `waiting since ${at(asked[k])}`, `lost: ${data.reasons[lost.reason[k]] ?? "not served"}`];
  const timeline = k => $("worker") && k < $("worker").length ? () => { set("worker", k); $("trips").closest("details").open = true; $("worker").scrollIntoView(); $("worker").focus(); } : undefined;

  const map = new StreetMap($("map"), data, streets, map => {
    if (now === undefined) return;
    const present = placed.flatMap(shift => { const found = position(shift, now); return found ? [{ shift, ...found }] : []; });
    const size = Math.min(Math.max(map.width * Math.sqrt(map.zoom / (present.length + 1)) / 12, 2), 6);
    const colours = [WORKING, EMPTY, MOVING, GREY], faint = WORKING + (present.length > 300 ? "20" : "50");
    for (const leg of tours) if (leg.leave > now) map.line(leg.way, GREY + "80", 1);
    for (const { leg, rest, state } of present) if (leg) {
      if (state || leg.aboard) map.line(rest, colours[state], size / 3);
      if (!leg.kind) map.line(state ? leg.ride : rest, faint, 1);
    }
    for (const { shift, leg, rest: [place], state } of present) {
      map.mark(["square", "triangle", "diamond", "outline"][state], place, colours[state], size);
      map.name(shift, place, size, () => aboutWorker(shift, leg, state), timeline(shift.worker));
      if ($("worker") && shift.worker === Number($("worker").value)) map.mark("ring", place, "#222", 12);
    }
    for (const leg of jobs) if (leg.asked <= now && (now < leg.start || now <= leg.leave)) {
      map.mark("dot", leg.to, "#222", 0.55 * size);
      map.name(leg, leg.to, 0.55 * size, () => aboutJob(leg));
    }
    asked.forEach((tick, k) => {
      if (tick > now || now > tick + lost.patience[k]) return;
      const place = lost.place.map(axis => axis[k]);
      map.mark("cross", place, RED, 0.7 * size);
      map.name(k, place, 0.7 * size, () => aboutLoss(k));
    });
  });

  function goTo(tick, typed) {
    const k = Math.max(lastAt(ticks, now = tick), 0);
    const round = `Round ${numbers[k]}` + (slider || data.clock ? `, at ${clock.show(ticks[k])}` : "");
    $("status").textContent = (tick === ticks[k] ? "" : `The map shows ${at(tick)}, after this round. `) +
      `${round}: ${counted(rounds.workers[k], data.legs.kind ? "worker" : "free worker")} and ${counted(rounds.tasks[k], "open task")}; ${rounds.assigned[k].toLocaleString("en")} assigned.`;
    if (slider) { slider.value = k; slider.setAttribute("aria-valuetext", round); }
    if (field && !typed) { field.value = clock.forInput(Math.round(tick)); complain(""); }
    map.draw();
  }

  function complain(text) {
    $("range").textContent = text;
    field.setAttribute("aria-invalid", Boolean(text));
  }

  /** Time runs evenly. While nobody is under way, it soon skips to the next round or leg. */
  function advance(seconds) {
    const next = times => times.reduce((least, time) => time > now && time < least ? time : least, data.end);
    const quiet = !driven.some(leg => leg.leave <= now && now < leg.finish);
    const even = now + seconds * Number($("speed").value);
    goTo(Math.min(quiet && still > 0.3 ? Math.max(even, Math.min(next(ticks), next(driven.map(leg => leg.leave)))) : even, data.end));
    still = quiet && now === even ? still + seconds : 0;
  }

  function setPlaying(playing) {
    cancelAnimationFrame(frame);
    frame = undefined;
    play.textContent = playing ? "Pause" : "Play";
    $("status").setAttribute("aria-live", playing ? "off" : "polite");
    if (!playing) return remember({ now });
    if (now >= data.end) goTo(ticks[0]);
    let before;
    frame = requestAnimationFrame(function tick(time) {
      advance(Math.min((time - (before ?? time)) / 1000, 0.25));
      before = time;
      if (now < data.end) frame = requestAnimationFrame(tick); else setPlaying(false);
    });
  }

  if (slider) {
    slider.max = ticks.length - 1;
    field.type = clock.input;
    offerSpeeds(data, driven);
    if (!data.clock) Object.assign(field, { step: "any", style: "width: 7rem" });
    slider.addEventListener("input", () => { goTo(ticks[slider.value]); setPlaying(false); });
    play.addEventListener("click", () => setPlaying(!frame));
    field.addEventListener("input", () => {
      const tick = clock.read(field.value), inside = Math.min(Math.max(tick, 0), data.end);
      if (!Number.isFinite(tick)) return complain("");
      const outside = tick !== inside && field.value !== clock.forInput(inside);
      complain(outside ? `That time is outside the run, which lasts from ${at(0)} to ${at(data.end)}.` : "");
      goTo(inside, true);
      setPlaying(false);
    });
  }
  $("worker")?.addEventListener("input", () => map.draw());
  const { placed: some, all } = data.workers;
  $("sample").textContent =
    (some < all ? `To keep the page small, the map follows ${some.toLocaleString("en")} of the ${counted(all, "worker")}, and their tasks. ` : "") +
    (lost.sampled ? "It shows a sample of the lost tasks." : "");
  goTo(Math.min(choices.now ?? ticks[data.opening], data.end));
}
