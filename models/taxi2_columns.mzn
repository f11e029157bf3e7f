% taxi2.mzn, with its columns as one list: for your own costs, rules and totals.
%
%     include "taxi2_columns.mzn";
%     array[C] of int: column_empty_s;              % taxi2 writes what a model declares.
%     constraint total(column_empty_s) <= 60 * card(R);

include "taxi2.mzn";

% Every column: those of X, then those of Y.
set of int: C = 1..card(X) + card(Y);
array[C] of var 0..1: chosen = x ++ y;

% The sum of a value for each column, over the chosen ones. True counts as 1.
% With `chosen` in place of `x ++ y`, MiniZinc could not print a variable that a total defines.
function var int: total(array[int] of bool: values) =
  assert(length(values) = card(C), "total and forbid take a value for each column of C.",
         let { array[C] of var int: x_and_y = x ++ y } in sum(c in C where values[c])(x_and_y[c]));
function var int: total(array[int] of int: values) =
  assert(length(values) = card(C), "total takes a value for each column of C.",
         let { array[C] of var int: x_and_y = x ++ y } in sum(c in C)(values[c] * x_and_y[c]));
function var float: total(array[int] of float: values) =
  assert(length(values) = card(C), "total takes a value for each column of C.",
         let { array[C] of var int: x_and_y = x ++ y } in sum(c in C)(values[c] * x_and_y[c]));

% The same in an output item, where MiniZinc allows no call of `total`. taxi2 writes this for it.
function int: fixed_total(array[int] of bool: values) =
  fixed_total([bool2int(values[c]) | c in C]);
function int: fixed_total(array[int] of int: values) =
    sum(c in X)(values[c] * fix(x[c]))
  + sum(c in Y)(values[card(X) + c] * fix(y[c]));
function float: fixed_total(array[int] of float: values) =
    sum(c in X)(values[c] * fix(x[c]))
  + sum(c in Y)(values[card(X) + c] * fix(y[c]));

% No column is chosen whose value is true.
predicate forbid(array[int] of bool: values) = total(values) = 0;

% The columns that carry a rider. One of them at most is chosen.
function set of int: columns_of(int: rider) =
  x_of_rider[rider] union {card(X) + c | p in pairs_of[rider], c in y_of_pair[p]};
