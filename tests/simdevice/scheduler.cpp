// Runs a CUDA grid on one host thread: blocks in turn, and within a block each thread until it
// ends or reaches a barrier or a warp exchange.
//
// Threads run one after another on the caller's stack. Only when one has to wait does the next
// start on a fiber (POSIX ucontext), so a kernel that never waits never switches stacks.
// All state is global: the caller allows one launch at a time.
#undef _FORTIFY_SOURCE  // its longjmp refuses to change stacks
#include <setjmp.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#include <sanitizer/common_interface_defs.h>
#endif

struct Index {
  unsigned x, y, z;
};

extern "C" {
Index threadIdx, blockIdx, blockDim, gridDim;
alignas(64) char sim_dynamic_shared[48 << 10];
}

namespace {

constexpr unsigned kMaxThreads = 1024;
constexpr unsigned kWarpSize = 32;
constexpr size_t kStackBytes = 256 << 10;
constexpr size_t kGuardBytes = 64 << 10;  // a whole number of pages on every common system

struct Fiber {
  ucontext_t context;
  jmp_buf resume_point;
  bool suspended;  // whether resume_point is set
  const void *stack;
  size_t stack_bytes;
};

enum class State { kReady, kAtBarrier, kAtExchange, kDone };

struct Thread {
  Index index;
  State state;
  Fiber *fiber;  // null until the thread starts
  // The warp exchange that the thread waits at.
  unsigned mask;
  int source_lane;  // negative for a ballot
  uint64_t sent;
  uint64_t received;
};

struct Launch {
  void (*kernel)(void **);
  void **arguments;
  unsigned shared_bytes;
  bool reverse;
  unsigned block_size;
  uint64_t block_count;
  uint64_t blocks_started;
  unsigned live_threads;  // in the current block
  unsigned cursor;        // threads of the block visited in the current pass
  const char *failure;
};

Launch launch;
Thread threads[kMaxThreads];
Thread *current;

// ---- Which thread runs next ----

void start_next_block() {
  uint64_t turn = launch.blocks_started++;
  uint64_t block = launch.reverse ? launch.block_count - 1 - turn : turn;
  uint64_t row = block / gridDim.x;
  blockIdx = {unsigned(block % gridDim.x), unsigned(row % gridDim.y), unsigned(row / gridDim.y)};
  memset(sim_dynamic_shared, 0xFF, launch.shared_bytes);
  for (unsigned t = 0; t < launch.block_size; t++) {
    threads[t].state = State::kReady;
    threads[t].fiber = nullptr;
  }
  launch.live_threads = launch.block_size;
}

// Complete the exchange that thread `t` waits at, if every live lane of its mask has arrived.
bool complete_exchange(unsigned t) {
  unsigned first = t - t % kWarpSize;
  unsigned lanes = launch.block_size - first < kWarpSize ? launch.block_size - first : kWarpSize;
  Thread *warp = threads + first;
  unsigned mask = threads[t].mask;
  unsigned present = 0;
  unsigned ballot = 0;
  for (unsigned lane = 0; lane < lanes; lane++) {
    if (!(mask >> lane & 1) || warp[lane].state == State::kDone) continue;
    if (warp[lane].state != State::kAtExchange || warp[lane].mask != mask) return false;
    present |= 1u << lane;
    ballot |= unsigned(warp[lane].sent != 0) << lane;
  }
  for (unsigned lane = 0; lane < lanes; lane++) {
    if (!(present >> lane & 1)) continue;
    int source = warp[lane].source_lane;
    if (source < 0) {
      warp[lane].received = ballot;
    } else if (present >> source & 1) {
      warp[lane].received = warp[source].sent;
    } else {
      warp[lane].received = ~uint64_t(0);  // undefined on a GPU, and NaN or -1 here
    }
    warp[lane].state = State::kReady;
  }
  return present != 0;
}

// With every live thread waiting, release those that may go on. False means deadlock.
bool release_waiting_threads() {
  bool exchanged = false;
  unsigned at_barrier = 0;
  for (unsigned t = 0; t < launch.block_size; t++) {
    if (threads[t].state == State::kAtExchange) exchanged |= complete_exchange(t);
    if (threads[t].state == State::kAtBarrier) at_barrier++;
  }
  if (at_barrier < launch.live_threads) return exchanged;
  for (unsigned t = 0; t < launch.block_size; t++) {
    if (threads[t].state == State::kAtBarrier) threads[t].state = State::kReady;
  }
  return true;
}

// Make the next ready thread current. False means that the launch has finished or failed.
bool advance() {
  while (!launch.failure) {
    while (launch.cursor < launch.block_size) {
      unsigned turn = launch.cursor++;
      current = &threads[launch.reverse ? launch.block_size - 1 - turn : turn];
      if (current->state == State::kReady) {
        threadIdx = current->index;
        return true;
      }
    }
    launch.cursor = 0;
    if (launch.live_threads == 0) {
      if (launch.blocks_started == launch.block_count) return false;
      start_next_block();
    } else if (!release_waiting_threads()) {
      launch.failure = "deadlock: threads wait at a warp exchange that others never reach";
    }
  }
  return false;
}

// ---- Fibers ----

Fiber host;              // the caller of sim_launch
jmp_buf abandon_kernel;  // the way out for the host, if a launch fails while it holds a thread
Fiber fibers[kMaxThreads];
unsigned fibers_started;
Fiber *idle_fibers[kMaxThreads];  // started, and holding no thread
unsigned idle_count;
Fiber *running;

// AddressSanitizer has to be told about every change of stack.
#ifdef __SANITIZE_ADDRESS__
Fiber *previous;

void announce_switch(void **fake_stack, Fiber *target) {
  previous = running;
  __sanitizer_start_switch_fiber(fake_stack, target->stack, target->stack_bytes);
}

// This is also how the bounds of the host's stack become known.
void confirm_switch(void *fake_stack) {
  __sanitizer_finish_switch_fiber(fake_stack, &previous->stack, &previous->stack_bytes);
}

void prepare_for_sanitizer(Fiber *fiber) {
  // A failed launch leaves its frames' red zones behind.
  __asan_unpoison_memory_region(fiber->stack, fiber->stack_bytes);
  // If it sees the stack here, the sanitizer's swapcontext wipes live red zones at each switch.
  fiber->context.uc_stack = {};
}
#else
void announce_switch(void **, Fiber *) {}
void confirm_switch(void *) {}
void prepare_for_sanitizer(Fiber *) {}
#endif

void switch_to(Fiber *target) {
  Fiber *self = running;
  if (target == self) return;
  void *fake_stack = nullptr;
  announce_switch(&fake_stack, target);
  running = target;
#ifdef __SANITIZE_ADDRESS__
  swapcontext(&self->context, &target->context);  // a longjmp would wipe live red zones
#else
  // A context only starts a fiber, because restoring one costs a system call.
  self->suspended = true;
  if (_setjmp(self->resume_point) == 0) {
    if (target->suspended) _longjmp(target->resume_point, 1);
    setcontext(&target->context);
  }
#endif
  confirm_switch(fake_stack);
}

// Run `current`, which is yet to start, and the threads after it on this stack. Returns the fiber
// of the first thread that has a stack already, or the host when the launch is over.
Fiber *run_new_threads() {
  for (;;) {
    current->fiber = running;
    launch.kernel(launch.arguments);
    current->state = State::kDone;
    launch.live_threads--;
    if (!advance()) return &host;
    if (current->fiber) return current->fiber;
  }
}

void fiber_main() {
  confirm_switch(nullptr);
  for (;;) {
    Fiber *next = run_new_threads();
    idle_fibers[idle_count++] = running;
    switch_to(next);
  }
}

// A stack above a guard region, so that an overflow is a segfault. Null if memory has run out.
const void *allocate_stack() {
  void *region = mmap(nullptr, kGuardBytes + kStackBytes, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (region == MAP_FAILED) return nullptr;
  mprotect(region, kGuardBytes, PROT_NONE);
  return static_cast<char *>(region) + kGuardBytes;
}

// A fiber for a thread that is about to start, or the host if none can be made.
Fiber *free_fiber() {
  if (idle_count > 0) return idle_fibers[--idle_count];
  Fiber *fiber = &fibers[fibers_started++];
  if (!fiber->stack) fiber->stack = allocate_stack();
  if (!fiber->stack) {
    launch.failure = "the host has no memory left for the stack of a thread";
    return &host;
  }
  fiber->stack_bytes = kStackBytes;
  fiber->suspended = false;
  getcontext(&fiber->context);
  fiber->context.uc_stack.ss_sp = const_cast<void *>(fiber->stack);
  fiber->context.uc_stack.ss_size = kStackBytes;
  makecontext(&fiber->context, fiber_main, 0);
  prepare_for_sanitizer(fiber);
  return fiber;
}

// Hand over to the next ready thread, or to the host if there is none.
void yield() {
  if (!advance()) {
    switch_to(&host);
  } else {
    switch_to(current->fiber ? current->fiber : free_fiber());
  }
  if (launch.failure) longjmp(abandon_kernel, 1);  // only the host is resumed after a failure
}

}  // namespace

// ---- Called by kernels, through shim.h ----

extern "C" void sim_barrier() {
  current->state = State::kAtBarrier;
  yield();
}

extern "C" uint64_t sim_exchange(unsigned mask, uint64_t value, int source_lane) {
  current->mask = mask;
  current->sent = value;
  current->source_lane = source_lane;
  current->state = State::kAtExchange;
  yield();
  return current->received;
}

extern "C" int sim_lane() { return (current - threads) % kWarpSize; }

extern "C" void sim_fail(const char *reason) {
  launch.failure = reason;
  yield();
}

// ---- Called by driver.py ----

// Run a kernel over `shape`, which is the grid and then the block. Returns why it failed, or null.
extern "C" const char *sim_launch(void (*kernel)(void **), void **arguments, const Index *shape,
                                  unsigned shared_bytes, int reverse) {
  gridDim = shape[0];
  blockDim = shape[1];
  launch = {};
  launch.kernel = kernel;
  launch.arguments = arguments;
  launch.shared_bytes = shared_bytes;
  launch.reverse = reverse;
  launch.block_size = blockDim.x * blockDim.y * blockDim.z;
  launch.block_count = uint64_t(gridDim.x) * gridDim.y * gridDim.z;
  for (unsigned t = 0; t < launch.block_size; t++) {
    unsigned row = t / blockDim.x;
    threads[t].index = {t % blockDim.x, row % blockDim.y, row / blockDim.y};
  }

  running = &host;
  start_next_block();
  advance();
  if (setjmp(abandon_kernel) == 0) switch_to(run_new_threads());

  if (launch.failure) {  // some fibers are stuck inside the kernel, so start them all afresh
    fibers_started = 0;
    idle_count = 0;
  }
  return launch.failure;
}
