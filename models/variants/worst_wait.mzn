% The worst wait of a window is minimised. Its constraint names `chosen`, so exact pruning has
% MiniZinc make a variable for every column. In large windows the shortlist is far quicker.
%
%     taxi2 run --network generated --model worst_wait.mzn --prune shortlist --out runs/worst

include "taxi2_columns.mzn";

array[C] of int: column_worst_wait_s;  % The longer wait of the column's riders.

var 0..max([0] ++ column_worst_wait_s): worst_wait_s;
constraint forall(r in R)(
  worst_wait_s >= sum(c in columns_of(r))(column_worst_wait_s[c] * chosen[c]));

% A second of it weighs as much as 100 s of driving. So do the penalties, or riders would be left.
function var int: own_objective(var int: total_s) =
  total_s + 100 * (worst_wait_s + sum(r in R)(c_n[r] * N[r]));
