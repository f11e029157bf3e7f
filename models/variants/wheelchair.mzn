% A rider in a wheelchair needs a vehicle with a ramp.
%
%     taxi2 run --network generated --model wheelchair.mzn --out runs/wheelchair

include "taxi2_columns.mzn";

array[R] of bool: rider_wheelchair;  % The column `wheelchair` of the trips.
array[D] of bool: vehicle_ramp;      % The column `ramp` of the fleet.
array[C] of D: column_vehicle;
array[C] of R: column_first;         % Who boards first and last: the same for a rider alone.
array[C] of R: column_last;

constraint forbid([(rider_wheelchair[column_first[c]] \/ rider_wheelchair[column_last[c]])
                   /\ not vehicle_ramp[column_vehicle[c]] | c in C]);
