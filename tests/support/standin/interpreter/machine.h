// The state that instructions work on. __init__.py and decoding.py fill these structs field by field.
#pragma once
#include <cmath>
#include <cstdint>
#include <cstring>

using u64 = uint64_t;
using u32 = uint32_t;
using Mask = uint32_t;  // one bit for each thread of a warp

constexpr int kWarp = 32;
// A register holds 64 bits for each thread, of which a narrower type uses the lowest.
using Register = u64[kWarp];

struct Warp;
struct Instruction;
using Operation = void (*)(Warp&, const Instruction&, Mask);

enum Control { kNone, kBranch, kExit, kBarrier, kTrap };
enum Access { kNoAccess, kLoad, kConstantLoad, kStore };

struct Instruction {
  Operation operation;
  int64_t offset;  // added to an address
  u64 address_bits;
  int control, target, rejoin;  // `rejoin` is where the two sides of a branch meet again
  int guard, guard_value;       // it runs in the threads whose register `guard` has this value
  int out[4], in[5], n_elements;
  int rounding;  // 0 is to nearest, then towards zero, down and up
  int access, issue_slots, is_double, latency;
};

// An address is a region's number followed by an offset, so a stray one lands in no other allocation.
constexpr int kOffsetBits = 36;
constexpr u64 kRegions = 1 << 16;
enum { kShared, kParameters, kLocal, kFirstAllocation };
constexpr int kSector = 32;  // bytes that a GPU moves at once
enum Use { kRead = 1, kWritten = 2 };

struct Region {
  char* bytes;
  u64 size;
  uint8_t* sector_uses;
  u64 use;  // in this launch
};

struct Counts {
  u64 instructions, warp_instructions, issue_slots, double_instructions;
  u64 sectors_passed, sectors_requested;
  u64 warp_cycles, longest_warp_cycles;
};

enum Problem { kFine, kOutOfBounds, kMisaligned, kTrapped, kSplitBarrier };

struct Fault {
  u64 problem, instruction, address;
};

struct Launch {
  const Instruction* code;
  const u64* constants;  // the first value of each register
  Region* regions;
  u64* regions_used;
  u64 n_regions_used, n_registers, n_constants, local_size, has_barrier;
  u64 grid[3], block[3];
  Counts counts;
  Fault fault;
};

// In the order of SPECIAL_REGISTERS in decoding.py.
enum { kZero, kDiscarded, kThread, kBlock = 5, kBlockSize = 8, kGridSize = 11, kLane = 14, kFirstConstant };

struct Warp {
  Launch* launch;
  Register* registers;
  char* local;
  bool missed_cache;  // in the last load
};

template <class Step>
inline void each_thread(Mask mask, Step step) {
  if (mask == ~Mask(0)) {
#pragma GCC ivdep
    for (int lane = 0; lane < kWarp; ++lane) step(lane);
  } else {
    for (; mask; mask &= mask - 1) step(__builtin_ctz(mask));
  }
}

// How a type is read from a register and written to one.
template <class T>
struct Type {
  using Value = T;
  static T get(u64 bits) { return T(bits); }
  static u64 put(T value) { return u64(value); }
};

template <class To, class From>
inline To same_bits(From from) {
  To to;
  memcpy(&to, &from, sizeof to);
  return to;
}

template <>
struct Type<double> {
  using Value = double;
  static double get(u64 bits) { return same_bits<double>(bits); }
  static u64 put(double value) { return same_bits<u64>(value); }
};

// A GPU's arithmetic has one NaN, and with .ftz no denormals.
template <bool flushes>
struct Single {
  using Value = float;
  static u32 flushed(u32 bits) { return flushes && !(bits & 0x7f800000) ? bits & 0x80000000 : bits; }
  static float get(u64 bits) { return same_bits<float>(flushed(bits)); }
  static u64 put(float value) { return value != value ? 0x7fffffff : flushed(same_bits<u32>(value)); }
};
