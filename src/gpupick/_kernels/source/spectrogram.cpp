#include "correlate.h"

KERNEL(frame_power, In x, Table weights, int hop, Scratch squares, Out power) {
  for (int t = 0; t < x.n; ++t) squares[t] = x[t] * x[t];
  correlate_taps(squares, weights, 0, hop, power);
}
