int: share = 4;
