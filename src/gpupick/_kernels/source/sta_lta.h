#pragma once
#include "window_sum.h"

// Short-term over long-term mean of the powers pushed. Until the long window is full, what it lacks is
// taken to be like the part before the short one; the ratio is 0 for the first n_least - 1 values.
struct StaLta {
  WindowSum recent, whole;
  int n_least, count = 0;
  float scale;

  LANE StaLta(Scratch short_memory, Scratch long_memory, int n_least)
      : recent(short_memory), whole(long_memory), n_least(n_least), scale(float(whole.n) / recent.n) {}

  // The division is the slowest step, and a comparison can do without it.
  struct Fraction {
    Real above, below;

    LANE Real value() const { return ratio(above, below); }
    LANE Mask may_reach(float level) const { return above > below * (0.999f * level); }
  };

  LANE Fraction push(Real power) {
    const Real short_sum = recent.push(power);
    Real long_sum = whole.push(power);
    if (++count < whole.n) {
      if (count < n_least) return {splat(0.f), splat(1.f)};
      long_sum += maximum(long_sum - short_sum, 0.f) * (float(whole.n - count) / (count - recent.n));
    }
    return {short_sum * scale, long_sum};
  }
};
