include "taxi2.mzn";
include "share.mzn";

constraint share * sum(M) <= card(R);
