% TAXI2, one window: pair riders and assign vehicles in a single step.
%
% Each vehicle takes at most one trip: a rider alone, or a feasible pair. The least total of
% driving time and penalties for unserved riders wins. Names and numbers are those of section 2.2
% of Hassan, Moser, Wallace and Harabor (AAMAS 2026). Costs are whole seconds.
%
%     minizinc --solver gecode taxi2.mzn example.dzn
%
% R are the riders, D the vehicles and F the feasible pairs. A column gives a vehicle to a trip: X
% are those for a rider alone, and Y those for a pair. The data are declared below the objective.

%% Decisions

% (1) M is a subset of F, and U and N are subsets of R: a member has the value 1.
array[F] of var 0..1: M;  % The pairs that share a vehicle.
array[R] of var 0..1: U;  % The riders who travel alone.
array[R] of var 0..1: N;  % The riders who are not served.

% (9) A column is taken or not.
array[X] of var 0..1: x;
array[Y] of var 0..1: y;

%% Constraints

% (2) Every rider is unserved, alone or in a pair, and (3, 4) only one of these. A rider is in
% one pair at most, so (10) <k, l> and <l, k> are never both in M.
constraint forall(r in R)(N[r] + U[r] + sum(p in pairs_of[r])(M[p]) = 1);

% (5) A vehicle takes at most one trip. In a full window alike[i] is 1.
constraint forall(i in D)(
  sum([x[c] | c in x_of_vehicle[i]] ++ [y[c] | c in y_of_vehicle[i]]) <= alike[i]);

% (6) A rider in U gets exactly one vehicle, and (7) a rider in N, who is not in U, gets none.
constraint forall(j in R)(sum(c in x_of_rider[j])(x[c]) = U[j]);

% (8) A pair in M gets exactly one vehicle, and any other pair none.
constraint forall(p in F)(sum(c in y_of_pair[p])(y[c]) = M[p]);

%% Objective

% Equation 1: the chosen columns and their trips, plus the penalties.
var int: total_s =
    sum(c in X)((cost_ij[c] + cost_j[x_rider[c]]) * x[c])
  + sum(c in Y)((cost_ik[c] + cost_kl[y_pair[c]]) * y[c])
  + sum(n in R)(c_n[n] * N[n]);

solve minimize own_objective(total_s);

% A model that includes this one replaces the objective by defining, say,
%     function var int: own_objective(var int: total_s) = total_s + 60 * sum(M);
% MiniZinc prefers that to this default, whose argument has a wider type. With `var opt int` there,
% it would warn unless both arguments had one name. The default must not use its argument, or
% MiniZinc would print its value as the objective of every model.
function var int: own_objective(var float: unused) = total_s;

%% Data

int: format_version;
int: time_s;   % The clock at this decision.
bool: pruned;  % Whether columns were left out. The top of the .dzn says for which model.

% Riders.
array[int] of string: rider_id;
set of int: R = 1..length(rider_id);
array[R] of int: cost_j;  % The trip alone.
array[R] of int: c_n;     % The penalty if unserved.

% Vehicles. In a pruned window one entry may stand for several that are alike.
array[int] of string: vehicle_id;
set of int: D = 1..length(vehicle_id);
array[D] of int: alike;

% Feasible pairs <k, l>, where k boards first.
array[int] of int: cost_kl;  % The shared trip.
set of int: F = 1..length(cost_kl);
array[F] of int: pair_k;
array[F] of int: pair_l;

% The columns x_ij and y_i<k,l>, as lists: a full window has one for every vehicle and trip.
% A column's cost is the empty drive plus what the run's policy adds or takes off, such as the price
% of lateness. So it can be negative, and is a driving time under the paper's policy only.
array[int] of int: cost_ij;  % Sending the vehicle to j.
set of int: X = 1..length(cost_ij);
array[X] of int: x_vehicle;
array[X] of int: x_rider;

array[int] of int: cost_ik;  % Sending the vehicle to k.
set of int: Y = 1..length(cost_ik);
array[Y] of int: y_vehicle;
array[Y] of int: y_pair;

% Odd sets of riders and vehicles, for the redundant constraint below.
array[int] of set of int: cut_riders;
set of int: Cuts = 1..length(cut_riders);
array[Cuts] of set of int: cut_vehicles;

% The data turned round: the columns of each vehicle, rider and pair, and the pairs of each rider.
array[D] of set of int: x_of_vehicle = positions(x_vehicle, D, "x_vehicle");
array[D] of set of int: y_of_vehicle = positions(y_vehicle, D, "y_vehicle");
array[R] of set of int: x_of_rider = positions(x_rider, R, "x_rider");
array[F] of set of int: y_of_pair = positions(y_pair, F, "y_pair");
array[R] of set of int: pairs_as_k = positions(pair_k, R, "pair_k");
array[R] of set of int: pairs_as_l = positions(pair_l, R, "pair_l");
array[R] of set of int: pairs_of = [pairs_as_k[r] union pairs_as_l[r] | r in R];

%% Assumptions (`positions` also asserts that each list names only what exists)

constraint assert(format_version = 1, "This model reads windows of format_version 1.");
constraint assert(forall(i in D)(alike[i] >= 0), "alike cannot be negative.");
constraint assert(forall(p in F)(pair_k[p] != pair_l[p]), "A pair needs two different riders.");
constraint assert(forall(s in Cuts)(cut_riders[s] subset R /\ cut_vehicles[s] subset D),
                  "A cut names a rider or a vehicle that does not exist.");

%% Cuts

% Not in the paper: a trip that uses two members of a set leaves room for only so many others.
% This removes no assignment, and saves the solver most of its search.
constraint forall(s in Cuts)(
  let { set of int: S = cut_riders[s]; set of int: V = cut_vehicles[s] } in
  redundant_constraint(
    sum([M[p] | k in S, p in pairs_as_k[k] where pair_l[p] in S]
     ++ [x[c] | i in V, c in x_of_vehicle[i] where x_rider[c] in S]
     ++ [y[c] | i in V, c in y_of_vehicle[i]
              where (pair_k[y_pair[c]] in S) != (pair_l[y_pair[c]] in S)])
    <= (card(S) + sum(i in V)(alike[i])) div 2));

%% Output

output
     ["vehicle " ++ vehicle_id[y_vehicle[c]] ++ " takes " ++ rider_id[pair_k[y_pair[c]]]
      ++ " then " ++ rider_id[pair_l[y_pair[c]]]
      ++ ": \(cost_ik[c]) + \(cost_kl[y_pair[c]]) s\n" | c in Y where fix(y[c]) = 1]
  ++ ["vehicle " ++ vehicle_id[x_vehicle[c]] ++ " takes " ++ rider_id[x_rider[c]]
      ++ " alone: \(cost_ij[c]) + \(cost_j[x_rider[c]]) s\n" | c in X where fix(x[c]) = 1]
  ++ ["rider " ++ rider_id[n] ++ " is unserved: \(c_n[n]) s\n" | n in R where fix(N[n]) = 1]
  ++ ["Window at \(time_s) s: total cost \(total_s) s\n"]
  ++ [if pruned then
        "This window is pruned: an optimum holds for the shipped taxi2.mzn only, or as the top\n"
        ++ "of the .dzn says. After a change to the model or a parameter, get the full window:\n"
        ++ "taxi2 export RUN --window N --full --out DIR\n"
      else "" endif];

%% Indexing

% For each key, where it stands in the list. Searching the list once for every key would take
% quadratic time, so the list is sorted once, with an end mark behind each key.
function array[int] of set of int: positions(array[int] of int: keys, set of int: Keys,
                                             string: name) =
  assert(length(keys) = 0 \/ (min(keys ++ [1]) >= 1 /\ max(keys ++ [1]) <= card(Keys)),
         name ++ " must hold numbers from 1 to \(card(Keys)).",
    let {
      int: n = length(keys);
      array[int] of int: order = arg_sort([2 * k | k in keys] ++ [2 * k + 1 | k in Keys]);
      array[int] of int: mark = [0] ++ [q | q in 1..length(order) where order[q] > n];
    } in [{order[q] | q in mark[k] + 1..mark[k + 1] - 1} | k in Keys]);
