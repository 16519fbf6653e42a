#pragma once
#include "lanes.h"

// The sum of the last n values pushed. It never subtracts, so an earthquake leaves nothing behind:
// time is cut into blocks of n, and a window is the last block's suffix plus this block's prefix.
struct WindowSum {
  Scratch suffix;
  int n, position = 0;
  Real prefix = splat(0.f);

  // `memory` holds n + 1 values.
  LANE explicit WindowSum(Scratch memory) : suffix(memory), n(memory.n - 1) {
    for (int i = 0; i <= n; ++i) suffix[i] = splat(0.f);
  }

  LANE Real push(Real value) {
    prefix += value;
    const Real sum = prefix + suffix[position + 1];
    suffix[position] = value;
    if (++position == n) {
      Real tail = splat(0.f);
      for (int i = n - 1; i > 0; --i) suffix[i] = tail += suffix[i];
      position = 0;
      prefix = splat(0.f);
    }
    return sum;
  }
};
