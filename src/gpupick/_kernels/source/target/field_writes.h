// Lets a KERNEL, whose lanes run along time, write into the rows that a STENCIL reads.
#pragma once
#include "lanes.h"

// y(plane, row, start + t) = values[t], as far as the row goes.
LANE void write_row(FieldOut y, Index plane, int row, Index start, In values) {
#ifdef __CUDACC__
  float* const to = y.row_at(plane, row) + start;
  for (int t = 0; t < least(values.n, y.n - start); ++t) to[t] = values[t];
#else
  int t = 0;
  for (; t + kWidth <= values.n; t += kWidth) {
    Real square[kWidth];
    UNROLL for (int i = 0; i < kWidth; ++i) square[i] = values[t + i];
    transpose(square);
    UNROLL for (int slot = 0; slot < kWidth; ++slot) y.put(plane[slot], row, {start[slot] + t}, square[slot]);
  }
  for (int slot = 0; slot < kWidth; ++slot)
    for (int i = t; i < least(values.n, y.n - start[slot]); ++i) y.row_at(plane[slot], row)[start[slot] + i] = values[i][slot];
#endif
}
