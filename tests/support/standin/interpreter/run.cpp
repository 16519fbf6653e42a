// Runs a kernel one warp at a time, its 32 threads in step, and counts what that would cost a GPU.
#include <algorithm>
#include <cfenv>
#include <map>
#include <string>
#include <vector>

#include "memory.h"

namespace {

std::map<std::string, Operation> operations;

constexpr int kRoundings[] = {FE_TONEAREST, FE_TOWARDZERO, FE_DOWNWARD, FE_UPWARD};
constexpr int kPoison = 0x5f;  // POISON in memory.py

// The cycles that a warp would take with a multiprocessor to itself. The assembler is taken to order the
// instructions between two branches ideally, but to move no load ahead of a store that it might depend on.
struct Clock {
  // Between two instructions of one warp, for a taken branch, and for device memory and the caches.
  static constexpr int kIssue = 2, kJump = 10, kMemory = 450, kCache = 60;
  std::vector<u64> ready;  // when each register's value arrives
  u64 branch = 0, issued = 0, latest = 0, stored = 0;

  void advance(const Instruction& i, bool missed_cache) {
    u64 start = std::max(branch, ready[i.guard]);
    for (int in : i.in) start = std::max(start, ready[in]);
    if (i.access == kLoad) start = std::max(start, stored);
    if (i.access == kStore) stored = std::max(stored, start);
    for (int out : i.out) ready[out] = start + (!i.access ? i.latency : missed_cache ? kMemory : kCache);
    latest = std::max(latest, start), issued += kIssue * i.issue_slots;
    if (i.control) branch = issued = std::max(issued, latest) + kJump;
  }
};

// Threads that went the same way at a branch. They run until `rejoin`, where the path below waits for them.
struct Path {
  int next, rejoin;
  Mask mask;
};

struct Running : Warp {
  std::vector<Path> paths;
  std::vector<u64> register_memory;
  std::vector<char> local_memory;
  Clock clock;

  void prepare(Launch& given, bool timed) {
    launch = &given;
    register_memory.resize(std::max<u64>(register_memory.size(), (given.n_registers + 1) * kWarp));
    registers = (Register*)((u64(register_memory.data()) + 63) / 64 * 64);
    for (u64 k = 0; k < given.n_constants; ++k) std::fill_n(registers[k], kWarp, given.constants[k]);
    if (timed) clock.ready.resize(given.n_registers);
  }

  void start(const u64* block_index, u64 first_thread, u64 n_threads) {
    const u64* size = launch->block;
    const int n = std::min<u64>(kWarp, n_threads - first_thread);
    for (int lane = 0; lane < n; ++lane) {
      u32 thread = first_thread + lane;
      for (int axis = 0; axis < 3; thread /= u32(size[axis++])) {
        registers[kThread + axis][lane] = thread % u32(size[axis]);
        registers[kBlock + axis][lane] = block_index[axis];
      }
      registers[kLane][lane] = lane;
    }
    local_memory.assign(kWarp * launch->local_size, kPoison), local = local_memory.data();
    paths.assign(1, {0, -1, Mask((1ull << n) - 1)});
    std::fill(clock.ready.begin(), clock.ready.end(), 0);
    clock.branch = clock.issued = clock.latest = clock.stored = 0;
  }

  // Until the next barrier, or the end.
  void run(bool timed) {
    Counts& counts = launch->counts;
    while (!paths.empty()) {
      auto [next, rejoin, mask] = paths.back();
      if (!mask || next == rejoin) {
        paths.pop_back();
        continue;
      }
      const Instruction *first = launch->code + next, *i = first, *end = launch->code + rejoin;
      Mask guarded = 0;
      for (; i != end; ++i) {
        guarded = !i->guard ? mask : mask & (where_true(registers[i->guard], mask) ^ (i->guard_value - 1));
        if (!i->control) execute(*i, guarded);
        if (timed) clock.advance(*i, missed_cache), counts.issue_slots += i->issue_slots, counts.double_instructions += i->is_double;
        if (i->control && guarded) break;
      }
      const int n = i - first + (i != end);
      counts.warp_instructions += n, counts.instructions += u64(n) * __builtin_popcount(mask);
      paths.back().next += n;
      if (i != end && steer(*i, guarded)) return;
    }
    counts.warp_cycles += clock.issued;
    counts.longest_warp_cycles = std::max(counts.longest_warp_cycles, clock.issued);
  }

  void execute(const Instruction& i, Mask mask) try {
    if (i.rounding) fesetround(kRoundings[i.rounding]);
    i.operation(*this, i, mask);
    if (i.rounding) fesetround(FE_TONEAREST);
  } catch (Fault& fault) {
    fault.instruction = &i - launch->code;
    throw;
  }

  // Whether the warp has to wait for the others of its block.
  bool steer(const Instruction& i, Mask taking) {
    const Path path = paths.back();
    if (i.control == kTrap) throw Fault{kTrapped, u64(&i - launch->code), 0};
    if (i.control == kBarrier) {
      for (const Path& other : paths)
        if (other.mask & ~taking && other.next >= 0 && launch->code[other.next].control != kExit)
          throw Fault{kSplitBarrier, u64(&i - launch->code), 0};
    } else if (i.control == kExit) {
      for (Path& each : paths) each.mask &= ~taking;
    } else if (taking == path.mask) {
      paths.back().next = i.target;
    } else {
      paths.back().next = i.rejoin;
      if (i.rejoin == path.rejoin) paths.pop_back();
      paths.push_back({i.target, i.rejoin, taking});
      paths.push_back({path.next, i.rejoin, path.mask & ~taking});
    }
    return i.control == kBarrier;
  }
};

// Kept from one launch to the next, for their memory.
Running warps[1024 / kWarp];

void run_block(Launch& launch, const u64* index, u64 n_threads, bool timed) {
  memset(launch.regions[kShared].bytes, kPoison, launch.regions[kShared].size);
  int n_waiting = 0;
  for (u64 first = 0; first < n_threads; first += kWarp) {
    Running& warp = warps[launch.has_barrier ? n_waiting++ : 0];
    warp.start(index, first, n_threads), warp.run(timed);
  }
  for (bool busy = true; busy;) {
    busy = false;
    for (int k = 0; k < n_waiting; ++k)
      if (!warps[k].paths.empty()) busy = true, warps[k].run(timed);
  }
}

}  // namespace

void define(Operation operation, const char* name, const char* type, const char* source_type) {
  std::string whole = name;
  for (const char* part : {type, source_type})
    if (*part) whole.append(".").append(part);
  operations[whole] = operation;
}

extern "C" Operation operation_named(const char* name) {
  if (operations.empty()) define_arithmetic(), define_memory_operations();
  const auto found = operations.find(name);
  return found == operations.end() ? nullptr : found->second;
}

extern "C" void run(Launch& launch, bool timed) try {
  const u64 n_threads = launch.block[0] * launch.block[1] * launch.block[2];
  for (u64 k = 0; k * kWarp < (launch.has_barrier ? n_threads : 1); ++k) warps[k].prepare(launch, timed);
  u64 index[3];
  for (index[2] = 0; index[2] < launch.grid[2]; ++index[2])
    for (index[1] = 0; index[1] < launch.grid[1]; ++index[1])
      for (index[0] = 0; index[0] < launch.grid[0]; ++index[0]) run_block(launch, index, n_threads, timed);
} catch (const Fault& fault) {
  launch.fault = fault;
}
