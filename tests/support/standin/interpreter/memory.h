// Loads, stores and atomics. Every one is checked against the exact size of its allocation, and counted.
#pragma once
#include "arithmetic.h"

// Calls `step(lane, bytes)` for each thread, with the `size` bytes at its address.
template <class Step>
[[gnu::always_inline]] inline void each_address(Warp& warp, const Instruction& i, Mask mask, u64 size, Use use, Step step) {
  Launch& launch = *warp.launch;
  const u64 *addresses = warp.registers[i.in[0]], shift = i.offset, address_bits = i.address_bits;
  u64 n_requested = 0, n_passed = 0;
  while (mask) {
    // Most often all the threads are in one region, and this goes round once.
    int lane = __builtin_ctz(mask);
    u64 address = (addresses[lane] + shift) & address_bits, previous_sector = -1;
    const u64 number = address >> kOffsetBits, start = number << kOffsetBits;
    if (number >= kRegions || address - start + size > launch.regions[number].size) throw Fault{kOutOfBounds, 0, address};
    const Region region = launch.regions[number];
    const u64 last = region.size - size, per_thread = number == kLocal ? launch.local_size : 0;
    char* const bytes = number == kLocal ? warp.local : region.bytes;
    if (region.sector_uses && !region.use) launch.regions_used[launch.n_regions_used++] = number;
    launch.regions[number].use |= use;
    for (; mask; mask &= mask - 1) {
      lane = __builtin_ctz(mask), address = (addresses[lane] + shift) & address_bits;
      const u64 offset = address - start, sector = offset / kSector;
      if (offset > last) break;
      if (offset & (size - 1)) throw Fault{kMisaligned, 0, address};
      if (sector != previous_sector && region.sector_uses) {
        previous_sector = sector, ++n_requested, n_passed += !(region.sector_uses[sector] & use);
        region.sector_uses[sector] |= use;
      }
      step(lane, bytes + lane * per_thread + offset);
    }
  }
  launch.counts.sectors_requested += n_requested, launch.counts.sectors_passed += n_passed;
  warp.missed_cache = n_passed;
}

template <class V>
void load(Warp& warp, const Instruction& i, Mask mask) {
  Register* r = warp.registers;
  u64* out = r[i.out[0]];
  if (i.n_elements == 1) return each_address(warp, i, mask, sizeof(V), kRead, [=](int lane, char* bytes) { out[lane] = *(V*)bytes; });
  each_address(warp, i, mask, i.n_elements * sizeof(V), kRead, [&](int lane, char* bytes) {
    for (int k = 0; k < i.n_elements; ++k) r[i.out[k]][lane] = ((V*)bytes)[k];
  });
}

template <class V>
void store(Warp& warp, const Instruction& i, Mask mask) {
  Register* r = warp.registers;
  const u64* in = r[i.in[1]];
  if (i.n_elements == 1) return each_address(warp, i, mask, sizeof(V), kWritten, [=](int lane, char* bytes) { *(V*)bytes = in[lane]; });
  each_address(warp, i, mask, i.n_elements * sizeof(V), kWritten, [&](int lane, char* bytes) {
    for (int k = 0; k < i.n_elements; ++k) ((V*)bytes)[k] = r[i.in[1 + k]][lane];
  });
}

// Memory that held `a` is given `value`, from the operands b and c.
#define ATOMIC(name, value)                                                                                 \
  define([](Warp& warp, const Instruction& i, Mask mask) {                                                  \
    Register* r = warp.registers;                                                                           \
    each_address(warp, i, mask, sizeof(V), kWritten, [&](int lane, char* bytes) {                           \
      [[maybe_unused]] const V a = *(V*)bytes, b = T::get(r[i.in[1]][lane]), c = T::get(r[i.in[2]][lane]);  \
      *(V*)bytes = value, r[i.out[0]][lane] = T::put(a);                                                    \
    });                                                                                                     \
  }, name, type)

template <class T>
void define_accesses(const char* type) {
  using V = typename T::Value;
  if constexpr (std::is_integral_v<V>) define(load<V>, "ld", type), define(store<V>, "st", type);
  if constexpr (sizeof(V) >= 4) {
    ATOMIC("atom.add", a + b);
    if constexpr (std::is_integral_v<V>) {
      ATOMIC("atom.min", a < b ? a : b), ATOMIC("atom.max", a < b ? b : a);
      ATOMIC("atom.and", a & b), ATOMIC("atom.or", a | b);
      ATOMIC("atom.exch", b), ATOMIC("atom.cas", a == b ? c : a);
    }
  }
}

inline void define_memory_operations() {
  each_type([](auto type, const char* name) { define_accesses<decltype(type)>(name); });
}
