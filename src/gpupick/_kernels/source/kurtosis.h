#pragma once
#include "lanes.h"

// Calls use(t, excess kurtosis) for the window that ends at each t; it grows from the start to its
// full length, suffix.n - 1. Sums run block by block as in WindowSum, and about the block's first
// sample: that lies in every window that ends in the block, so an offset cannot cancel digits.
// `gain` is a power of two.
template <class Use>
LANE void each_kurtosis(In x, Real gain, Scratch suffix, Use use) {
  const int n_window = suffix.n - 1;
  const Scratch tail1 = suffix.row(0), tail2 = suffix.row(1), tail3 = suffix.row(2), tail4 = suffix.row(3);
  for (int start = 0; start < x.n; start += n_window) {
    const Real pivot = -x[start] * gain;
    Real s1 = splat(0.f), s2 = s1, s3 = s1, s4 = s1;
    const auto add = [&](Real value) {
      const Real d = multiply_add(value, gain, pivot), d2 = d * d;
      s1 += d, s2 += d2, s3 = multiply_add(d2, d, s3), s4 = multiply_add(d2, d2, s4);
    };
    for (int i = n_window; i > 0; --i) {
      if (start > 0 && i < n_window) add(x[start - n_window + i]);
      tail1[i] = s1, tail2[i] = s2, tail3[i] = s3, tail4[i] = s4;
    }
    s1 = s2 = s3 = s4 = splat(0.f);
    float count = n_window, share = 1.f / count;
    for (int i = 1, t = start; i <= n_window && t < x.n; ++i, ++t) {
      if (start == 0) count = i, share = 1.f / count;
      add(x[t]);
      const Real w1 = s1 + tail1[i], w2 = s2 + tail2[i], w3 = s3 + tail3[i], w4 = s4 + tail4[i];
      const Real mean = w1 * share, m2 = multiply_add(-mean, w1, w2), square = m2 * m2;
      const Real m4 = multiply_add(-4.f * mean, multiply_add(-0.75f * mean, w2 + m2, w3), w4);
      use(t, where(square == 0.f, 0.f, multiply_add(m4 / square, count - 1.f, -3.f)));
    }
  }
}
