// A lane is a thread. Arrays are time-major, so the threads of a warp read neighbouring addresses.
// Bare NVRTC has no standard headers, and none is used.
#pragma once
#define LANE __device__ __forceinline__
#define KERNEL(name, ...) LANE void name##_lane(__VA_ARGS__)
#define STENCIL(name, ...) LANE void name##_lane(int plane, int row, Column column, __VA_ARGS__)
#define UNROLL _Pragma("unroll")
#include "target/stored.h"

constexpr bool kFewRegisters = false;

typedef float Real;
typedef int Index;
typedef bool Mask;

LANE Real splat(float x) { return x; }
LANE Index splat(int x) { return x; }
LANE Mask any(Mask mask) { return mask; }
LANE Real to_real(Index x) { return float(x); }
LANE Index to_index(Real x) { return __float2int_rz(x); }
LANE Index bits(Real x) { return __float_as_int(x); }
LANE Real from_bits(Index x) { return __int_as_float(x); }
LANE Real fused(Real a, Real b, Real c) { return fmaf(a, b, c); }
LANE Real square_root(Real x) { return sqrtf(x); }
LANE Index this_lane() { return blockIdx.x * blockDim.x + threadIdx.x; }
LANE int clamp_index(int t, int n) { return t < 0 ? 0 : t < n ? t : n - 1; }

LANE Index slot_numbers() { return 0; }
LANE Real load_columns(const float* row, int first, int n) { return unsigned(first) < unsigned(n) ? row[first] : 0.f; }
LANE void store_columns(float* row, int first, int n, Real value) {
  if (unsigned(first) < unsigned(n)) row[first] = value;
}
#include "target/fields.h"

struct Cell {
  int plane, row;
  Column column;
};

LANE Cell this_cell(int n_rows, int n) {
  const unsigned long long cell = (unsigned long long)blockIdx.x * blockDim.x + threadIdx.x;
  const unsigned rows = cell / n;
  return {int(rows / n_rows), int(rows % n_rows), {int(cell - (unsigned long long)rows * n)}};
}

// Calls use(t, load(t)) for t from 0 to n. A thread waits for memory once for each batch, and not for each load.
template <class Load, class Use>
LANE void in_batches(int n, Load load, Use use) {
  constexpr int kBatch = 8;
  int t = 0;
  for (; t + kBatch <= n; t += kBatch) {
    decltype(load(0)) batch[kBatch];
    UNROLL for (int i = 0; i < kBatch; ++i) batch[i] = load(t + i);
    UNROLL for (int i = 0; i < kBatch; ++i) use(t + i, batch[i]);
  }
  _Pragma("unroll 1") for (; t < n; ++t) use(t, load(t));
}

// A GPU hides the wait for memory behind other warps.
struct Prefetch {
  LANE void operator()(int) const {}
};

template <class T>
struct Array {
  T* data;
  int n_lanes, n_rows, n;

  LANE T& operator[](int t) const { return data[(long long)t * n_lanes]; }
  LANE T at(Index t) const { return (*this)[clamp_index(t, n)]; }
  LANE void put(Index t, T value, Mask mask) const {
    if (mask && t >= 0 && t < n) (*this)[t] = value;
  }
  LANE Array row(int r) const { return {data + (long long)r * n * n_lanes, n_lanes, 1, n}; }
  LANE Array part(int start, int length) const { return {&(*this)[start], n_lanes, 1, length}; }
  LANE Array chunk(int r, int start, int length) const { return row(r).part(start, length); }
  LANE Prefetch prefetch(int, int) const { return {}; }
  LANE void commit(int, int, Array) const {}
};

typedef Array<Real> In, Out, Scratch, StreamIn, StreamOut;
typedef Array<Index> IntIn, IntOut, IntScratch;

struct Table {
  const float* data;
  int n;

  LANE float operator[](int i) const { return data[i]; }
  LANE Real at(Index i) const { return data[clamp_index(i, n)]; }
};

template <class T>
struct Strided {
  const T* data;
  int n_lanes, n_rows, n;
  long long lane_step, row_step, step;

  LANE long long offset(int lane, int row) const {
    return clamp_index(lane, n_lanes) * lane_step + clamp_index(row, n_rows) * row_step;
  }
};

struct Pool : Strided<float> {
  LANE Real at(Index lane, Index row, Index t) const {
    return data[offset(lane, row) + clamp_index(t, n) * step];
  }
  LANE void read(Index lane, Index row, Index start, Out window) const {
    const float* samples = data + offset(lane, row);
    in_batches(
        window.n, [&](int t) { return samples[clamp_index(start + t, n) * step]; },
        [&](int t, Real value) { window[t] = value; });
  }
};

struct Stored : Strided<void> {
  int dtype;

  LANE Real level(Index lane, int row, Index start, int length) const {
    Real typical = 0.f;
    with_dtype(data, dtype, [&](auto* samples) {
      typical = level_of(samples + offset(lane, row), step, clamp_index(start, n + 1), clamp_index(start + length, n + 1));
    });
    return typical;
  }

  template <class Watch>
  LANE void read(Index lane, int row, Index start, Real level, Out chunk, Watch watch) const {
    Real* next = chunk.data;
    each(lane, row, start, chunk.n, level, [&](Real value) { *next = value, next += chunk.n_lanes, watch(value); });
  }

  template <class Use>
  LANE void each(Index lane, int row, Index start, int length, Real level, Use use) const {
    const int begin = clamp_index(-start, length + 1), end = clamp_index(n - start, length + 1);
    const Real outside = from_bits(0x7fc00000);
    for (int t = 0; t < begin; ++t) use(outside);
    with_dtype(data, dtype, [&](auto* samples) { each_as(samples + offset(lane, row) + (start + begin) * step, end - begin, level, use); });
    for (int t = end; t < length; ++t) use(outside);
  }

  template <class T, class Use>
  LANE void each_as(const T* next, int length, typename Widened<T>::Type level, Use use) const {
    in_batches(
        length, [&](int) { return next += step, next[-step]; }, [&](int, T stored) { use(float(stored - level)); });
  }
};
