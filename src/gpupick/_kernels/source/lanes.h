// What every kernel is written against. A kernel's body describes one lane: a thread on a GPU,
// a slot of a SIMD vector on a CPU. docs/architecture.md lists the types and their rules.
#pragma once

// The most samples in one chunk of a StreamIn or StreamOut.
constexpr int kChunk = 256;

#ifdef __CUDACC__
#include "target/cuda.h"
#else
#include "target/cpu.h"
#endif

constexpr float kLargest = 3.4028234e38f;

template <class A, class B>
LANE auto where(Mask mask, A a, B b) {
  return mask ? splat(a) : splat(b);
}

template <class A, class B>
LANE auto minimum(A a, B b) {
  return where(splat(a) < splat(b), a, b);
}

template <class A, class B>
LANE auto maximum(A a, B b) {
  return where(splat(a) > splat(b), a, b);
}

// a * b + c, rounded once. Only this fuses, so that all targets fuse the same products.
template <class A, class B, class C>
LANE Real multiply_add(A a, B b, C c) {
  return fused(splat(a), splat(b), splat(c));
}

LANE int least(int a, int b) { return a < b ? a : b; }
LANE int greatest(int a, int b) { return a > b ? a : b; }

LANE Real infinity() { return from_bits(splat(0x7f800000)); }
LANE Real not_a_number() { return from_bits(splat(0x7fc00000)); }
LANE Real absolute(Real x) { return from_bits(bits(x) & 0x7fffffff); }
LANE Mask is_finite(Real x) { return absolute(x) <= kLargest; }

// Zero where the denominator is; NaN stays NaN.
LANE Real ratio(Real numerator, Real denominator) {
  return where(denominator == 0.f, 0.f, numerator / denominator);
}

// For positive, finite x. Spelt out so that every target rounds alike.
LANE Real logarithm(Real x) {
  const Index exponent = (bits(x) - 0x3f3504f3) >> 23;  // leaves a mantissa in [sqrt(1/2), sqrt(2))
  const Real mantissa = from_bits(bits(x) - exponent * (1 << 23));
  const Real s = (mantissa - 1.f) / (mantissa + 1.f), s2 = s * s;
  const Real series = multiply_add(s2, multiply_add(s2, multiply_add(s2, 2.f / 7, 2.f / 5), 2.f / 3), 2.f);
  return multiply_add(to_real(exponent), 0.69314718f, s * series);
}

// Saturates outside [-87, 87].
LANE Real exponential(Real x) {
  x = minimum(maximum(x, -87.f), 87.f);
  const Index exponent = to_index(x * 1.44269504f + 127.5f);
  const Real r = x - to_real(exponent - 127) * 0.69314718f;
  const Real tail = 1.f / 6 + r * (1.f / 24 + r * (1.f / 120 + r * (1.f / 720)));
  return from_bits(exponent * (1 << 23)) * (1.f + r * (1.f + r * (0.5f + r * tail)));
}

// The power of two that brings `peak` into [1, 2). Scaling by it rounds nothing.
LANE Real unit_gain(Real peak) {
  const Index exponent = bits(minimum(maximum(peak, 1e-30f), 1e30f)) & 0x7f800000;
  return from_bits(0x7f000000 - exponent);
}

// Calls use(start, chunk, the next chunk's prefetch) for each chunk of one row, in order.
template <class Use>
LANE void each_chunk(StreamIn x, int row, Use use) {
  for (int start = 0; start < x.n; start += kChunk)
    use(start, x.chunk(row, start, least(kChunk, x.n - start)), x.prefetch(row, start + kChunk));
}

// Calls use(t, x[t]) for each sample of one row, in order.
template <class Use>
LANE void each_sample(StreamIn x, int row, Use use) {
  each_chunk(x, row, [&](int start, In chunk, Prefetch next) {
    in_batches(chunk.n, [&](int i) { return next(i), chunk[i]; }, [&](int i, Real value) { use(start + i, value); });
  });
}

// Sets y[t] = make(t) for each sample of one row, in order.
template <class Make>
LANE void fill_row(StreamOut y, int row, Make make) {
  for (int start = 0; start < y.n; start += kChunk) {
    const Out chunk = y.chunk(row, start, least(kChunk, y.n - start));
    const Prefetch target = y.prefetch(row, start);
    in_batches(chunk.n, [&](int i) { return target(i), make(start + i); }, [&](int i, Real value) { chunk[i] = value; });
    y.commit(row, start, chunk);
  }
}

// The gain that puts the largest finite sample near 2^20, where fourth powers of the peak and of
// noise 10^12 times smaller both fit in a float.
LANE Real headroom_gain(In x) {
  Real peak = splat(0.f);
  for (int t = 0; t < x.n; ++t) peak = maximum(where(is_finite(x[t]), absolute(x[t]), 0.f), peak);
  return unit_gain(peak) * 1048576.f;
}

// The largest value offered so far and where it first stood; `index` is -1 before any beats `value`.
struct Peak {
  Real value = splat(0.f);
  Index index = splat(-1);

  LANE void offer(Real candidate, int t) {
    index = where(candidate > value, t, index);
    value = maximum(candidate, value);
  }
};
