// One window: its facts, its trips, and the command that exports it. Ids are only ever set as text.

const [SECOND_OFF_FIRST, EN_ROUTE, FINAL, SECOND_OPEN, IN_TURN] = [1, 2, 4, 8, 16];

function element(name, ...children) {
  const made = document.createElement(name);
  made.append(...children);
  return made;
}

const grouped = (value) => (value === null ? "unknown" : value.toLocaleString("en"));

class WindowPanel {
  constructor(replay) {
    this.replay = replay;
    this.times = replay.data.windows.time_s.map((time) => time - replay.data.startS);
    this.number = 0;
    const input = byId("window-number");
    const now = () => lastAtMost(this.times, replay.time, 0, this.times.length) + 1;
    input.max = this.times.length;
    input.placeholder = `1-${this.times.length}`;
    input.onchange = () => (input.value ? this.select(Number(input.value)) : this.clear());
    byId("window-back").onclick = () => this.select((this.number || now()) - 1);
    byId("window-next").onclick = () => this.select((this.number || now()) + 1);
    byId("window-now").onclick = () => this.select(now());
    byId("window-clear").onclick = () => this.clear();
  }

  clear() {
    this.show(0, []);
  }

  select(wanted) {
    const { replay } = this;
    const { data } = replay;
    const number = Math.min(Math.max(Math.round(wanted), 1), this.times.length);
    const time = this.times[number - 1];
    const held = time >= 0 && time <= data.lengthS;
    const before = (n) => lastAtMost(data.tripWindow, n - 1, 0, data.tripWindow.length) + 1;
    const trips = [];
    for (let row = before(number); row < before(number + 1); row++) trips.push(this.trip(row));
    trips.sort((a, b) => b.paired - a.paired);

    replay.play(false);
    if (held) replay.seek(time);
    this.describe(number);
    const pairs = trips.filter((trip) => trip.paired).length;
    const others = trips.length - pairs;
    const chosen = data.insert
      ? `Inserted: ${pairs} times two riders (orange), ${others} times one (yellow). Lines run straight ` +
        "from where the vehicle leaves its old route (blue) through the new pick-ups (white) and " +
        "drop-offs. Its other stops are not drawn."
      : `Chosen: ${pairs} shared (orange), ${others} solo (yellow). Lines run straight ` +
        "from the vehicle (blue) through pick-ups (white) to drop-offs.";
    byId("window-count").textContent = held
      ? `${chosen} Click a row to zoom to it.`
      : "This window is outside the replay, so its trips are not in this page.";
    this.show(number, trips);
  }

  show(number, trips) {
    const { map } = this.replay;
    this.number = number;
    byId("window-number").value = number || "";
    byId("window-hint").hidden = number > 0;
    byId("window-about").hidden = byId("window-list").hidden = !number;
    const rows = document.createDocumentFragment();
    for (const trip of trips) rows.append(this.row(trip));
    byId("window-trips").replaceChildren(rows);
    Object.assign(map, { trips, marked: null, stale: true });
    map.changed();
  }

  describe(number) {
    const { windows, folder, insert, greedy, costUnit } = this.replay.data;
    const fact = (name) => windows[name][number - 1];
    const cost = (name) => grouped(fact(name)) + (fact(name) === null ? "" : costUnit);
    const facts = [
      ["Decided at", this.replay.clockText(this.times[number - 1])],
      ["Took", `${grouped(fact("solve_ms"))} ms`],
      ["Riders", grouped(fact("riders"))],
      ["Vehicles", grouped(fact("vehicles"))],
      ["Objective", cost("objective")],
    ];
    if (greedy) facts.push(["Bound", "none: greedy insertion"]);
    else {
      facts.push(
        ["Bound", `${cost("bound")}, ${fact("proven") ? "proven" : "not proven"}`],
        [insert ? "Pairs that fit a vehicle" : "Feasible pairs", grouped(fact("pairs"))],
        ["Columns kept", `${grouped(fact("columns_kept"))} of ${grouped(fact("columns_full"))}`],
      );
    }
    byId("window-facts").replaceChildren(
      ...facts.map(([name, value]) => element("div", element("dt", name), element("dd", value))),
    );
    const out = `window-${number}`;
    const options = `--window ${number}${greedy ? " --full" : ""} --out ${out}`;
    byId("window-command").textContent = `taxi2 export ${folder} ${options}`;
    byId("window-project").textContent = `${out}/taxi2.mzp`;
  }

  trip(row) {
    const { data, streets } = this.replay;
    const flags = data.tripFlags[row];
    const riders = [data.tripFirst[row], data.tripSecond[row]].filter((rider) => rider >= 0);
    const boarding = flags & EN_ROUTE ? riders.slice(1) : riders;
    const leaving = flags & SECOND_OFF_FIRST ? [...riders].reverse() : riders;
    const nodes = [
      data.tripFrom[row],
      ...boarding.map((rider) => data.riderOrigin[rider]),
      ...leaving.map((rider) => data.riderDestination[rider]),
    ];
    if (flags & IN_TURN) [nodes[2], nodes[3]] = [nodes[3], nodes[2]];
    const paired = riders.length > 1;
    const notes = [
      flags & EN_ROUTE && "en route",
      flags & IN_TURN && "one after the other",
      !(flags & FINAL) && "not final",
      flags & SECOND_OPEN && "second rider not final",
    ];
    return {
      paired,
      pickUps: flags & IN_TURN ? [1, 3] : boarding.map((_, n) => n + 1),
      points: nodes.map((node) => streets.pointOf(node)),
      cells: [
        data.vehicleIds[data.tripVehicle[row]],
        data.riderIds[riders[0]],
        paired ? data.riderIds[riders[1]] : "",
        paired ? data.riderIds[leaving[0]] : "",
        notes.filter(Boolean).join(", "),
      ],
    };
  }

  row(trip) {
    const { map } = this.replay;
    const row = element("tr", ...trip.cells.map((cell) => element("td", cell)));
    row.tabIndex = 0;
    row.onmouseenter = row.onfocus = () => {
      map.marked = trip;
      map.changed();
    };
    row.onclick = () => map.fit(trip.points);
    row.onkeydown = (event) => event.key === "Enter" && map.fit(trip.points);
    return row;
  }
}
