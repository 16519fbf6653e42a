#pragma once
#include "lanes.h"

// ZERO_RUN in ops/_gaps.py.
constexpr int kZeroRun = 32;

// Turns the stored zeros that stand for missing data into NaN: long runs, and all of them in lanes where
// `always` is set. `zero` is what a stored zero reads as. Lanes that are not `live` become 0.
LANE void mark_zeros(Out x, Real zero, Mask always, Mask live) {
  const Index shortest = where(always, 1, kZeroRun);
  Index length = splat(0);
  for (int t = 0; t < x.n; ++t) {
    length = where(live & (x[t] == zero), length + 1, 0);
    x[t] = where(length >= shortest, not_a_number(), where(live, x[t], 0.f));
    if (!any(length == kZeroRun)) continue;
    for (int i = 1; i < kZeroRun; ++i) x[t - i] = where(length == kZeroRun, not_a_number(), x[t - i]);
  }
}

// Walks through a gap in one direction, and reads to and fro in the valid samples just left behind.
struct Mirror {
  Index edge, n_valid = splat(0), span = splat(0), phase = splat(0);

  LANE explicit Mirror(int outside) : edge(splat(outside)) {}

  LANE void pass(int t, Mask valid, int n_mirror) {
    n_valid = where(valid, n_valid + 1, 0);
    span = where(valid, minimum(n_valid, n_mirror), span);
    edge = where(valid, t, edge);
    phase = where(valid, -1, where(phase + 1 >= 2 * span, 0, phase + 1));
  }
  LANE Index depth() const { return where(phase < span, phase, 2 * span - 1 - phase); }
};

// Fills each gap by fading from a mirror image of what precedes it to one of what follows. Filters and
// running sums then see neither a step nor a silence. Calls filled(t, mask) wherever it fills a sample.
template <class Filled>
LANE void fill_gaps(Out x, int n_mirror, IntScratch last_valid, Filled filled) {
  Mirror forward(-1), backward(x.n);
  for (int t = 0; t < x.n; ++t) {
    const Mask valid = is_finite(x[t]);
    forward.pass(t, valid, n_mirror);
    last_valid[t] = forward.edge;
    if (!any(!valid)) continue;
    x[t] = where(valid, x[t], where(forward.edge >= 0, x.at(forward.edge - forward.depth()), 0.f));
  }
  for (int t = x.n - 1; t >= 0; --t) {
    const Mask valid = last_valid[t] == t;
    backward.pass(t, valid, n_mirror);
    if (!any(!valid)) continue;
    const Mask has_after = backward.edge < x.n;
    const Real from_after = where(has_after, x.at(backward.edge + backward.depth()), 0.f);
    const Real progress = to_real(t - last_valid[t]) / to_real(backward.edge - last_valid[t]);
    const Real weight = where(last_valid[t] < 0, 1.f, where(has_after, progress, 0.f));
    x[t] = where(valid, x[t], x[t] + weight * (from_after - x[t]));
    filled(t, !valid);
  }
}
