% At most a share of a window's riders is paired.
%
%     taxi2 run --network generated --model paired_share.mzn --param share=0.3 --out runs/paired

include "taxi2.mzn";

float: share;

constraint 2 * sum(M) <= share * card(R);
