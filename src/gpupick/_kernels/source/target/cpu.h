// The argument types of a kernel on the CPU.
#pragma once
#include "target/tiles.h"

inline thread_local int first_lane_of_tile = 0, n_lanes_of_tile = 0;

LANE int clamp_index(int t, int n) { return t < 0 ? 0 : t < n ? t : n - 1; }

LANE Index clamp_index(Index t, int n) { return t < 0 ? splat(0) : t < n ? t : splat(n - 1); }

LANE Index slot_numbers() {
  Index slots = {};
  UNROLL for (int slot = 0; slot < kWidth; ++slot) slots[slot] = slot;
  return slots;
}

// The spare slots of the last tile repeat its last lane.
LANE Index this_lane() { return clamp_index(slot_numbers(), n_lanes_of_tile) + first_lane_of_tile; }

// A stencil reads more rows at once than the processor can follow by itself.
LANE void prefetch_columns(const float* first) { __builtin_prefetch(first + 48); }

// A masked load touches no memory in the slots that are off, and needs no branch.
LANE Real load_columns(const float* row, int first, int n) {
  prefetch_columns(row + first);
#if defined(__AVX512F__)
  return __builtin_ia32_loadups512_mask(row + first, Real{}, __builtin_ia32_ucmpd512_mask(slot_numbers() + first, splat(n), 1, -1));
#else
  if (__builtin_expect(first >= 0 && first + kWidth <= n, 1)) return load(row + first);
#if defined(__AVX2__)
  const Index columns = slot_numbers() + first;
  return __builtin_ia32_maskloadps256(reinterpret_cast<const Real*>(row + first), (columns >= 0) & (columns < n));
#else
  Real values = {};
  for (int slot = 0; slot < kWidth; ++slot)
    if (first + slot >= 0 && first + slot < n) values[slot] = row[first + slot];
  return values;
#endif
#endif
}

LANE void store_columns(float* row, int first, int n, Real values) {
  if (__builtin_expect(first >= 0 && first + kWidth <= n, 1)) return (void)std::memcpy(row + first, &values, sizeof values);
  const int begin = clamp_index(-first, kWidth + 1), end = clamp_index(n - first, kWidth + 1);
  const Real copy = values;
  if (begin < end) std::memcpy(row + first + begin, reinterpret_cast<const float*>(&copy) + begin, (end - begin) * sizeof(float));
}

#include "target/fields.h"

// Calls use(t, load(t)) for t from 0 to n. A CPU runs ahead of its loads by itself.
template <class Load, class Use>
LANE void in_batches(int n, Load load, Use use) {
  for (int t = 0; t < n; ++t) use(t, load(t));
}

enum class Role { in, out, scratch };

template <class T, Role kRole>
struct Array {
  T* data;
  int n_rows, n;

  LANE T& operator[](int t) const { return data[t]; }
  LANE T at(Index t) const {
    t = clamp_index(t, n);
    T value = data[t[0]];
    if (!any(t != t[0])) return value;
    UNROLL for (int slot = 1; slot < kWidth; ++slot) value[slot] = data[t[slot]][slot];
    return value;
  }
  LANE void put(Index t, T value, Mask mask) const {
    for (int slot = 0; slot < kWidth; ++slot)
      if (mask[slot] && t[slot] >= 0 && t[slot] < n) data[t[slot]][slot] = value[slot];
  }
  LANE Array row(int r) const { return {data + (long long)r * n, 1, n}; }
  LANE Array part(int start, int length) const { return {data + start, 1, length}; }

  // The role tells the driver what to copy; inside a kernel all arrays are alike.
  template <Role kOther>
  LANE operator Array<T, kOther>() const { return {data, n_rows, n}; }
};

typedef Array<Real, Role::in> In;
typedef Array<Real, Role::out> Out;
typedef Array<Real, Role::scratch> Scratch;
typedef Array<Index, Role::in> IntIn;
typedef Array<Index, Role::out> IntOut;
typedef Array<Index, Role::scratch> IntScratch;

struct Table {
  const float* data;
  int n;

  LANE float operator[](int i) const { return data[i]; }
  LANE Real at(Index i) const {
    Real value = {};
    for (int slot = 0; slot < kWidth; ++slot) value[slot] = data[clamp_index(i[slot], n)];
    return value;
  }
};

// Asks for a chunk one vector at a time, so that the memory works while the kernel computes.
struct Prefetch {
  const char* first;
  long long lane_bytes;

  template <class T>
  LANE Prefetch(const T* first, long long lane_step)
      : first(reinterpret_cast<const char*>(first)), lane_bytes(lane_step * sizeof(T)) {}

  LANE void operator()(unsigned i) const {
    __builtin_prefetch(first + i % kWidth * lane_bytes + i / kWidth * sizeof(Real), 0, 2);
  }
};

// One argument as native.py packs it. Steps count elements; `number` is a scalar or a dtype.
struct Argument {
  void* data;
  long long n_lanes, n_rows, n, lane_step, row_step, step;
  double number;
};

// Fills `tile` from one row of the current lanes of an array, or the reverse.
inline void read_lanes(const Argument& a, int row, int start, int n, Real* tile) {
  const Index lane = this_lane();
  const float* rows[kWidth];
  for (int slot = 0; slot < kWidth; ++slot)
    rows[slot] = static_cast<const float*>(a.data) + lane[slot] * a.lane_step + row * a.row_step + start * a.step;
  gather_tile(rows, a.step, 0, n, tile);
}

inline void write_lanes(const Argument& a, int row, int start, int n, const Real* tile) {
  float* rows = static_cast<float*>(a.data) + first_lane_of_tile * a.lane_step + row * a.row_step + start;
  scatter_tile(tile, n, n_lanes_of_tile, rows, a.lane_step);
}

// A stream passes through a buffer that stays in the first-level cache, however long its lanes are.
template <Role kRole>
struct Stream {
  const Argument* whole;
  Real* buffer;
  int n_rows, n;

  LANE Array<Real, kRole> chunk(int row, int start, int length) const {
    if (kRole == Role::in) read_lanes(*whole, row, start, length, buffer);
    return {buffer, 1, length};
  }
  LANE Prefetch prefetch(int row, int start) const {
    const float* rows = static_cast<const float*>(whole->data) + row * whole->row_step;
    return {rows + first_lane_of_tile * whole->lane_step + start * whole->step, whole->lane_step};
  }
  LANE void commit(int row, int start, Out chunk) const { write_lanes(*whole, row, start, chunk.n, chunk.data); }
};

typedef Stream<Role::in> StreamIn;
typedef Stream<Role::out> StreamOut;

struct Strided {
  const void* data;
  int n_lanes, n_rows, n;
  long long lane_step, row_step, step;

  typedef Vector<long long>::Type Offsets;

  LANE Offsets offsets(Index lane, Index row, Index t) const {
    return __builtin_convertvector(clamp_index(lane, n_lanes), Offsets) * lane_step +
           __builtin_convertvector(clamp_index(row, n_rows), Offsets) * row_step +
           __builtin_convertvector(t, Offsets) * step;
  }
};

struct Pool : Strided {
  LANE Real at(Index lane, Index row, Index t) const {
    return gather(samples(), offsets(lane, row, clamp_index(t, n)));
  }

  void read(Index lane, Index row, Index start, Out window) const {
    const float* rows[kWidth];
    const Offsets starts = offsets(lane, row, start);
    for (int slot = 0; slot < kWidth; ++slot) rows[slot] = samples() + starts[slot];
    const auto [begin, end] = common_part(start, window.n, n);
    gather_tile(rows, step, begin, end, window.data);
    for (int t = 0; t < begin; ++t) window[t] = at(lane, row, start + t);
    for (int t = end; t < window.n; ++t) window[t] = at(lane, row, start + t);
  }

  LANE const float* samples() const { return static_cast<const float*>(data); }
};

// Samples are read less a `level`, which is taken off before they are narrowed to float, and as NaN outside the array.
struct Stored : Strided {
  int dtype;

  // A typical value of `length` samples from `start` on.
  Real level(Index lane, int row, Index start, int length) const {
    Real levels = {};
    const Offsets starts = offsets(lane, splat(row), splat(0));
    const Index begin = clamp_index(start, n + 1), end = clamp_index(start + length, n + 1);
    with_dtype(data, dtype, [&](auto* samples) {
      for (int slot = 0; slot < kWidth; ++slot) levels[slot] = level_of(samples + starts[slot], step, begin[slot], end[slot]);
    });
    return levels;
  }

  // Fills `chunk`, of kChunk samples at most, and calls watch(sample) for each in order.
  template <class Watch>
  LANE void read(Index lane, int row, Index start, Real level, Out chunk, Watch watch) const {
    const Prefetch next = fill(lane, row, start, level, chunk);
    for (int t = 0; t < chunk.n; ++t) next(t), watch(chunk[t]);
  }

  // Calls use(sample) for `length` samples in order, without storing them.
  template <class Use>
  LANE void each(Index lane, int row, Index start, int length, Real level, Use use) const {
    const bool is_inside = !any((start != start[0]) | (start < 0) | (start > n - length));
    if (is_inside && lane_step == 1 && !any(lane - slot_numbers() != lane[0]) && lane[kWidth - 1] < n_lanes) {
      const long long first = lane[0] + row * row_step + start[0] * step;
      return with_dtype(data, dtype, [&](auto* samples) __attribute__((always_inline)) { each_across(samples + first, length, level, use); });
    }
    Real buffer[kChunk];
    for (int from = 0; from < length; from += kChunk)
      read(lane, row, start + from, level, {buffer, 1, length - from < kChunk ? length - from : kChunk}, use);
  }

  // Returns the prefetch of the samples after the chunk.
  Prefetch fill(Index lane, int row, Index start, Real level, Out chunk) const {
    Prefetch next(static_cast<const char*>(data), 0);
    with_dtype(data, dtype, [&](auto* samples) { next = fill_from(samples, lane, row, start, level, chunk); });
    return next;
  }

  // Time-major lanes lie side by side. Using each instant as it comes lets the arithmetic hide the wait for the next.
  template <class T, class Use>
  LANE void each_across(const T* instant, int length, Real level, Use use) const {
    typedef typename Vector<typename Widened<T>::Type>::Type Wide;
    const Wide wide_level = __builtin_convertvector(level, Wide);
    const long long row_length = step;
    for (int t = 0; t < length; ++t, instant += row_length) {
      prefetch_instant(instant, row_length);
      use(__builtin_convertvector(__builtin_convertvector(load(instant), Wide) - wide_level, Real));
    }
  }

  template <class T>
  Prefetch fill_from(const T* samples, Index lane, int row, Index start, Real level, Out chunk) const {
    typedef typename Vector<typename Widened<T>::Type>::Type Wide;
    const T* rows[kWidth];
    const Offsets starts = offsets(lane, splat(row), start);
    for (int slot = 0; slot < kWidth; ++slot) rows[slot] = samples + starts[slot];
    const Wide wide_level = __builtin_convertvector(level, Wide);
    const auto [begin, end] = common_part(start, chunk.n, n);
    gather_tile(rows, step, begin, end, chunk.data, [&](const auto& vector, int slot) {
      const Wide wide = __builtin_convertvector(vector, Wide);
      return __builtin_convertvector(slot < 0 ? wide - wide_level : wide - wide_level[slot], Real);
    });
    for (const auto& [a, b] : {std::pair(0, begin), std::pair(end, chunk.n)}) {
      for (int t = a; t < b; ++t) chunk[t] = splat(__builtin_nanf(""));
      for (int slot = 0; a < b && slot < kWidth; ++slot)
        for (int t = a > -start[slot] ? a : -start[slot]; t < b && t < n - start[slot]; ++t)
          chunk[t][slot] = float(rows[slot][t * step] - wide_level[slot]);
    }
    const long long spacing = starts[1] - starts[0];
    const bool evenly_spaced = step == 1 && starts[kWidth - 1] - starts[0] == (kWidth - 1) * spacing;
    return {rows[0] + chunk.n, evenly_spaced ? spacing : 0};
  }
};

#include "target/driver.h"
