// What a STENCIL needs beyond shifting: columns at another rate, at any offsets, and the root of one number.
#pragma once
#include "lanes.h"

#ifdef __CUDACC__
constexpr int kColumnsAtOnce = 1;

template <int kOdd>
LANE Real alternate_columns(Real a, Real b) { return kOdd ? b : a; }
LANE Real doubled_columns(Real a) { return a; }
LANE Real columns_at(const float* first) { return *first; }
LANE Real gathered(const float* from, Index offset) { return from[offset]; }
LANE float root(float x) { return sqrtf(x); }
#else
constexpr int kColumnsAtOnce = kWidth;

template <int kTimes, int kOver, int kPlus, int... kSlot>
LANE Real from_slots(Real a, Real b, std::integer_sequence<int, kSlot...>) {
  return shuffle<(kSlot * kTimes / kOver + kPlus)...>(a, b);
}

// The even or the odd ones of the columns in `a` and those that follow in `b`.
template <int kOdd>
LANE Real alternate_columns(Real a, Real b) { return from_slots<2, 1, kOdd>(a, b, std::make_integer_sequence<int, kWidth>{}); }
// Each of the first half, twice.
LANE Real doubled_columns(Real a) { return from_slots<1, 2, 0>(a, a, std::make_integer_sequence<int, kWidth>{}); }

// With no check of the row's ends.
LANE Real columns_at(const float* first) { return prefetch_columns(first), load(first); }

LANE Real gathered(const float* from, Index offset) {
  Real values = {};
  UNROLL for (int slot = 0; slot < kWidth; ++slot) values[slot] = from[offset[slot]];
  return values;
}

LANE float root(float x) { return __builtin_sqrtf(x); }
#endif
