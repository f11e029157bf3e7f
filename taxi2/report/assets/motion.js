// Where every vehicle is at a moment, and who waits. Places are in metres; times are in seconds
// from the start of the replay.

const LOADS = ["one", "two", "three", "four", "five", "six", "seven", "eight"];
const STATES = ["off", "standing", "away", "rebalancing", "empty", "stopping", ...LOADS];
const [OFF, STANDING, AWAY, REBALANCING, EMPTY, STOPPING, ONE] = STATES.keys();

// The angle that lays a long, narrow city along the longer side of the map; 0 keeps north up.
function turnToFit(longAxis, width, height) {
  if (longAxis === null) return 0;
  const wanted = height > width ? Math.PI / 2 : 0;
  // Of the two ways to do it, this is the one that leaves north nearer the top.
  const turn = Math.atan(Math.tan(wanted - longAxis));
  return Math.abs(turn) > Math.PI / 9 ? turn : 0;
}

class Streets {
  // `turn` is anticlockwise, in radians.
  constructor(data, turn) {
    const metres = (steps) =>
      Float32Array.from(sumsBefore(steps).subarray(1), (units) => units / data.unitsPerMetre);
    const [east, south] = [metres(data.dx), metres(data.dy)];
    const [cos, sin] = [Math.cos(turn), Math.sin(turn)];
    this.turn = turn;
    this.x = east.map((x, p) => x * cos + south[p] * sin);
    this.y = south.map((y, p) => y * cos - east[p] * sin);
    this.firstPoint = sumsBefore(data.edgePoints);
    this.firstEdge = sumsBefore(data.nodeEdges);
    this.edges = data.edgePoints.length;
    // How far along its edge each point lies.
    this.along = new Float32Array(this.x.length);
    for (let edge = 0; edge < this.edges; edge++) {
      for (let p = this.firstPoint[edge] + 1; p < this.firstPoint[edge + 1]; p++) {
        const step = Math.hypot(this.x[p] - this.x[p - 1], this.y[p] - this.y[p - 1]);
        this.along[p] = this.along[p - 1] + step;
      }
    }
  }

  // Every node has an edge that leaves it.
  pointOf(node) {
    return this.firstPoint[this.firstEdge[node]];
  }
}

class Traffic {
  constructor(data, streets) {
    this.data = data;
    this.streets = streets;
    this.firstLeg = sumsBefore(data.vehicleLegs);
    this.firstStep = sumsBefore(data.legSteps);
    // Each step's edge, and the time at which it is entered, from the start of its leg.
    this.stepEdge = new Int32Array(data.stepChoice.length);
    this.stepAt = new Float32Array(data.stepChoice.length);
    for (let leg = 0; leg < data.legFrom.length; leg++) {
      let node = data.legFrom[leg];
      let seconds = 0;
      for (let step = this.firstStep[leg]; step < this.firstStep[leg + 1]; step++) {
        const edge = streets.firstEdge[node] + data.stepChoice[step];
        this.stepEdge[step] = edge;
        this.stepAt[step] = seconds;
        seconds += this.edgeMs(leg, edge) / 1000;
        node = data.edgeHead[edge];
      }
    }
    const vehicles = data.vehicleNode.length;
    this.x = new Float32Array(vehicles);
    this.y = new Float32Array(vehicles);
    this.state = new Uint8Array(vehicles);
    this.load = new Uint32Array(vehicles);
    this.stopping = new Uint8Array(vehicles);
    this.away = new Uint8Array(vehicles);
    // The point on which each waiting rider stands.
    this.waiting = [];
  }

  // A leg takes the times of the period in which it was planned.
  edgeMs(leg, edge) {
    return this.data.edgeMs[this.data.legPeriod[leg] * this.streets.edges + edge];
  }

  moveTo(time) {
    const { data, streets, load, stopping, away } = this;
    const stops = (since) => since >= 0 && since < data.stopS;
    load.fill(0);
    stopping.fill(0);
    away.fill(0);
    data.awayVehicle.forEach((vehicle, wait) => {
      if (data.awayFrom[wait] <= time && time < data.awayUntil[wait]) away[vehicle] = 1;
    });
    this.waiting.length = 0;
    for (let rider = 0; rider < data.riderDue.length; rider++) {
      const since = time - data.riderDue[rider];
      const wait = data.riderWait[rider];
      if (since < 0) continue;
      const vehicle = data.riderVehicle[rider];
      const off = wait + data.riderRide[rider];
      if (since < wait) this.waiting.push(streets.pointOf(data.riderOrigin[rider]));
      else if (since < off) load[vehicle] += data.riderParty[rider];
      if (vehicle >= 0 && (stops(since - wait) || stops(since - off))) stopping[vehicle] = 1;
    }
    for (let vehicle = 0; vehicle < load.length; vehicle++) {
      let state = this.place(vehicle, time);
      if (stopping[vehicle]) state = STOPPING;
      else if (load[vehicle]) state = ONE + Math.min(load[vehicle], LOADS.length) - 1;
      else if (away[vehicle]) state = AWAY;
      else if (time < data.vehicleOn[vehicle] || time >= data.vehicleOff[vehicle]) state = OFF;
      this.state[vehicle] = state;
    }
  }

  // Puts a vehicle where it is, and returns what it does if it is empty.
  place(vehicle, time) {
    const { data, streets } = this;
    const first = this.firstLeg[vehicle];
    const leg = lastAtMost(data.legDepart, time, first, this.firstLeg[vehicle + 1]);
    if (leg < first) return this.park(vehicle, data.vehicleNode[vehicle]);
    const driven = time - data.legDepart[leg];
    const end = this.firstStep[leg + 1];
    if (driven >= data.legSeconds[leg]) {
      return this.park(vehicle, data.edgeHead[this.stepEdge[end - 1]]);
    }

    const step = lastAtMost(this.stepAt, driven, this.firstStep[leg], end);
    const edge = this.stepEdge[step];
    const share = Math.min(1, (1000 * (driven - this.stepAt[step])) / (this.edgeMs(leg, edge) || 1));
    const { x, y, along } = streets;
    const last = streets.firstPoint[edge + 1] - 1;
    const metres = share * along[last];
    const p = lastAtMost(along, metres, streets.firstPoint[edge], last);
    const part = (metres - along[p]) / (along[p + 1] - along[p] || 1);
    this.x[vehicle] = x[p] + part * (x[p + 1] - x[p]);
    this.y[vehicle] = y[p] + part * (y[p + 1] - y[p]);
    return data.legRebalancing[leg] ? REBALANCING : EMPTY;
  }

  park(vehicle, node) {
    const point = this.streets.pointOf(node);
    this.x[vehicle] = this.streets.x[point];
    this.y[vehicle] = this.streets.y[point];
    return STANDING;
  }
}
