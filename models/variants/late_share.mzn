% At most a share of a window's riders is given a trip that arrives late. The others wait.
%
%     taxi2 run --network generated --model late_share.mzn --param share=0.3 --out runs/late

include "taxi2_columns.mzn";

float: share;
array[C] of int: column_late_riders;  % How many of the column's riders arrive late.

constraint total(column_late_riders) <= share * card(R);
