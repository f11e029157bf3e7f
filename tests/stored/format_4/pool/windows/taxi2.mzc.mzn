% Checks an assignment of taxi2.mzn by counting, with none of the model's constraints or indexes.
% MiniZinc exits with 0 whatever the verdict, so read the line that this prints.
%
%     minizinc --solver gecode taxi2.mzn taxi2.mzc.mzn example.dzn

% The data: a checker has to declare all of it.
int: format_version;
int: time_s;
bool: pruned;
array[int] of string: rider_id;
array[int] of string: vehicle_id;
array[int] of int: cost_j;
array[int] of int: c_n;
array[int] of int: alike;
array[int] of int: cost_kl;
array[int] of int: pair_k;
array[int] of int: pair_l;
array[int] of int: cost_ij;
array[int] of int: x_vehicle;
array[int] of int: x_rider;
array[int] of int: cost_ik;
array[int] of int: y_vehicle;
array[int] of int: y_pair;
array[int] of set of int: cut_riders;
array[int] of set of int: cut_vehicles;

% The solution.
array[int] of int: x;
array[int] of int: y;
int: total_s;

output let {
  array[int] of int: alone = [c | c in index_set(x) where x[c] = 1];
  array[int] of int: shared = [c | c in index_set(y) where y[c] = 1];
  array[int] of int: riders = [x_rider[c] | c in alone]
    ++ [pair_k[y_pair[c]] | c in shared] ++ [pair_l[y_pair[c]] | c in shared];
  array[int] of int: vehicles = [x_vehicle[c] | c in alone] ++ [y_vehicle[c] | c in shared];
  set of int: served = {r | r in riders};
  int: cost = sum(c in alone)(cost_ij[c] + cost_j[x_rider[c]])
    + sum(c in shared)(cost_ik[c] + cost_kl[y_pair[c]])
    + sum(n in index_set(c_n) diff served)(c_n[n]);
} in [
  if exists(value in x ++ y)(value != 0 /\ value != 1) then
    "INCORRECT: a column is neither 0 nor 1.\n"
  elseif card(served) < length(riders) then
    "INCORRECT: a rider is in two trips.\n"
  elseif exists(i in vehicles)(length([v | v in vehicles where v = i]) > alike[i]) then
    "INCORRECT: a vehicle has two trips.\n"
  elseif cost != total_s then
    "INCORRECT: the assignment costs \(cost) s, not \(total_s) s.\n"
  else
    "CORRECT: \(card(served)) of \(length(c_n)) riders served, at a cost of \(cost) s.\n"
  endif,
  if pruned then
    "This checks the assignment, not that it is the best. The window is pruned, so an optimum\n"
    ++ "holds for the shipped taxi2.mzn only, and for none if the top of the .dzn names another\n"
    ++ "model. For a changed model, get the full window:\n"
    ++ "taxi2 export RUN --window N --full --out DIR\n"
  else "" endif
];
