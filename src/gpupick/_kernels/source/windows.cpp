#include "lanes.h"

KERNEL(windows, Pool x, IntIn lane, IntIn start, Out window) {
  for (int r = 0; r < window.n_rows; ++r) x.read(lane[0], splat(r), start[0], window.row(r));
}

KERNEL(rows, Pool x, IntIn row, Out chosen) { x.read(this_lane(), row[0], splat(0), chosen); }
