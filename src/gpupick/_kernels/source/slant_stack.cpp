// ops/_slant_stack.py
#include "lanes.h"

STENCIL(delay_and_sum, Field x, Field live, Table delays, FieldOut beam, FieldOut power) {
  const int n_taps = delays.n / x.n_rows, reach = n_taps / 2;
  Real sum = splat(0.f), squares = sum;
  float n_live = 0.f;
  for (int other = greatest(row - reach, 0); other <= least(row + reach, x.n_rows - 1); ++other) {
    const Real value = x(plane, other, column + int(delays[row * n_taps + other - row + reach]));
    sum += value, squares = multiply_add(value, value, squares);
    n_live += live.value(plane, other, 0);
  }
  beam.put(plane, row, column, ratio(sum, splat(n_live)));
  power.put(plane, row, column, ratio(squares, splat(n_live)));
}

STENCIL(higher_semblance, Field beam, Field power, Field best_beam, Field best_semblance, Field best_slowness, float slowness, int half, FieldOut new_beam, FieldOut new_semblance, FieldOut new_slowness) {
  Real coherent = splat(0.f), total = coherent;
  for (int lag = -half; lag <= half; ++lag) {
    const Real value = beam(plane, row, column + lag);
    coherent = multiply_add(value, value, coherent);
    total += power(plane, row, column + lag);
  }
  const Real semblance = minimum(ratio(coherent, total), 1.f), best = best_semblance(plane, row, column);
  new_beam.put(plane, row, column, where(semblance > best, beam(plane, row, column), best_beam(plane, row, column)));
  new_semblance.put(plane, row, column, maximum(semblance, best));
  new_slowness.put(plane, row, column, where(semblance > best, slowness, best_slowness(plane, row, column)));
}
