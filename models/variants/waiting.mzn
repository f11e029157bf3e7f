% Waiting has a price: a second of it costs as much as `wait_price` seconds of driving.
%
%     taxi2 run --network generated --model waiting.mzn --param wait_price=0.5 --out runs/waiting

include "taxi2_columns.mzn";

float: wait_price;
array[C] of int: column_wait_s;  % From earliest departure to pick-up, over the column's riders.

function var float: own_objective(var int: total_s) = total_s + wait_price * total(column_wait_s);
