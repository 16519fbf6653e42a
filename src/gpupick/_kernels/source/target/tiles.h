// Moves samples between NumPy's layouts and a tile: kWidth lanes, time-major, small enough for the cache.
#pragma once
#include "target/simd.h"
#include "target/stored.h"

// Asks for these lanes some instants later. The processor does not follow steps this long by itself.
template <class T>
LANE void prefetch_instant(const T* lanes, long long step) {
  constexpr int kAhead = 24;
  __builtin_prefetch(lanes + kAhead * step, 0, 2);
  __builtin_prefetch(lanes + kAhead * step + kWidth - 1, 0, 2);
}

// Fills tile[begin, end) from rows[slot][t * step], each vector passed through `narrow(vector, slot)`
// if it runs along one row, or `narrow(vector, -1)` if it runs across the rows.
template <class T, class Narrow>
inline void gather_tile(const T* const* rows, long long step, int begin, int end, Real* tile, Narrow narrow) {
  int t = begin;
  if (step == 1 && end - begin >= kWidth) {
    for (; t < end; t += kWidth) {
      if (t > end - kWidth) t = end - kWidth;  // The last square overlaps the one before.
      Real square[kWidth];
      UNROLL for (int slot = 0; slot < kWidth; ++slot) {
        __builtin_prefetch(rows[slot] + t + 64);
        square[slot] = narrow(load(rows[slot] + t), slot);
      }
      transpose(square);
      UNROLL for (int i = 0; i < kWidth; ++i) tile[t + i] = square[i];
    }
    return;
  }
  bool adjacent = true;
  for (int slot = 1; slot < kWidth; ++slot) adjacent &= rows[slot] == rows[0] + slot;
  if (adjacent) {
    for (const T* first = rows[0]; t < end; ++t) {
      prefetch_instant(first + t * step, step);
      tile[t] = narrow(load(first + t * step), -1);
    }
  }
  for (; t < end; ++t) {
    T across[kWidth];
    for (int slot = 0; slot < kWidth; ++slot) across[slot] = rows[slot][t * step];
    tile[t] = narrow(load(across), -1);
  }
}

inline void gather_tile(const float* const* rows, long long step, int begin, int end, Real* tile) {
  gather_tile(rows, step, begin, end, tile, [](Real vector, int) { return vector; });
}

// Writes the first `n_slots` lanes of tile[0, n) to contiguous rows, `lane_step` apart.
inline void scatter_tile(const Real* tile, int n, int n_slots, float* rows, long long lane_step) {
  int t = 0;
  for (; n >= kWidth && t < n; t += kWidth) {
    if (t > n - kWidth) t = n - kWidth;
    Real square[kWidth];
    UNROLL for (int i = 0; i < kWidth; ++i) square[i] = tile[t + i];
    transpose(square);
    UNROLL for (int slot = 0; slot < kWidth; ++slot) {
      if (slot >= n_slots) break;
      __builtin_prefetch(rows + slot * lane_step + t + 64, 1);
      std::memcpy(rows + slot * lane_step + t, square + slot, sizeof(Real));
    }
  }
  for (; t < n; ++t)
    for (int slot = 0; slot < n_slots; ++slot) rows[slot * lane_step + t] = tile[t][slot];
}

// The part [begin, end) of a window of `length` that lies inside [0, n) for every lane's start.
inline std::pair<int, int> common_part(Index start, int length, int n) {
  if (!any((start < 0) | (start > n - length))) return {0, length};
  int begin = 0, end = length;
  for (int slot = 0; slot < kWidth; ++slot) {
    if (-start[slot] > begin) begin = -start[slot];
    if (n - start[slot] < end) end = n - start[slot];
  }
  return begin < end ? std::pair(begin, end) : std::pair(0, 0);
}
