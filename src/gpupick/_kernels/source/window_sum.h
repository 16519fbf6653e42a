#pragma once
#include "lanes.h"

// The sum of the last n values pushed. It never subtracts, so an earthquake leaves nothing behind:
// time is cut into blocks of n, and a window is the last block's suffix plus this block's prefix.
struct WindowSum {
  // A block's values overwrite the last one's suffixes, `lag` places behind those that are still needed.
  Scratch values, suffix;
  int n, position = 0;
  Real prefix = splat(0.f);

  // `memory` holds lag + n + 1 values.
  LANE explicit WindowSum(Scratch memory, int lag = 0)
      : values(memory), suffix(memory.part(lag, memory.n - lag)), n(suffix.n - 1) {
    for (int i = 0; i <= n; ++i) suffix[i] = splat(0.f);
  }

  LANE Real push(Real value) {
    const Real sum = add(value);
    turn_over();
    return sum;
  }

  // A tight loop may `add` as many values as there is `room` for, and then `turn_over` once. A copy made
  // up to `lag` values earlier can add them again.
  LANE int room() const { return n - position; }

  LANE Real add(Real value) {
    values[position++] = value;
    prefix += value;
    return prefix + suffix[position];
  }

  LANE void turn_over() {
    if (position < n) return;
    Real tail = splat(0.f);
    // In pairs, so that only every other addition waits for the one before.
    for (int i = n - 1; i > 0; i -= 2) {
      const Real value = values[i], pair = value + values[i - 1];
      suffix[i] = tail + value;
      suffix[i - 1] = tail += pair;
    }
    position = 0;
    prefix = splat(0.f);
  }
};
