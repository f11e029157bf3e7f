include "taxi2_columns.mzn";

array[C] of int: column_wait_s;

function var int: own_objective(var int: total_s) = total_s + total(column_wait_s);
