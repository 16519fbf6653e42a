#pragma once
#include "lanes.h"

constexpr int kSectionSize = 6;

// A second-order section in state-variable form (`section_table` in ops/_filter.py). The direct
// forms lose a band far below the sampling rate to rounding in float; this one does not.
struct Section {
  float turn = 0, damping = 0, rise = 0, from_input = 0, from_band = 0, from_low = 0;
  Real band = splat(0.f), low = splat(0.f);

  LANE Section() {}
  LANE Section(Table table, int index) {
    const int i = index * kSectionSize;
    turn = table[i], damping = table[i + 1], rise = table[i + 2];
    from_input = table[i + 3], from_band = table[i + 4], from_low = table[i + 5];
  }

  LANE Real push(Real x) {
    const Real v = x - low;
    const Real y = multiply_add(from_input, v, multiply_add(from_band, band, from_low * low));
    low += multiply_add(rise, v, turn * band);
    band += multiply_add(turn, v, -damping * band);
    return y;
  }
};

template <int kCount>
LANE void run_sections(In x, Real offset, Table table, int first, Out y) {
  Section sections[kCount];
  UNROLL for (int s = 0; s < kCount; ++s) sections[s] = Section(table, first + s);
  for (int t = 0; t < x.n; ++t) {
    Real value = x[t] - offset;
    UNROLL for (int s = 0; s < kCount; ++s) value = sections[s].push(value);
    y[t] = value;
  }
}

// Filters x - offset from rest into y, which may be x; an empty table copies x as it is.
// Sections run in pairs, to hide their latency.
LANE void filter(In x, Real offset, Table table, Out y) {
  const int n_sections = table.n / kSectionSize;
  for (int t = 0; n_sections == 0 && t < x.n; ++t) y[t] = x[t];
  for (int s = 0; s < n_sections; s += 2, x = y, offset = splat(0.f)) {
    if (s + 1 < n_sections) run_sections<2>(x, offset, table, s, y);
    else run_sections<1>(x, offset, table, s, y);
  }
}
