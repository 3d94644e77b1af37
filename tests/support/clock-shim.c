// Preloaded into a program, this stops its monotonic clock at the seconds that CLOCK_FILE holds, and makes the lookup of
// STALLED_NAME never end. libfaketime would move the date too, and misses the futex on which Rust's threads wait.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <netdb.h>
#include <stdarg.h>
#include <stdint.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))
// A timed wait ends early after this long, so that its caller looks at the clock again.
#define GLANCE_MS 20

static volatile uint32_t *seconds;

__attribute__((constructor)) static void map_clock(void) {
  int file = open(CLOCK_FILE, O_RDONLY);
  seconds = mmap(NULL, sizeof *seconds, PROT_READ, MAP_SHARED, file, 0);
  close(file);
}

int clock_gettime(clockid_t clock, struct timespec *time) {
  if (clock != CLOCK_MONOTONIC || !seconds) return REAL(clock_gettime)(clock, time);
  *time = (struct timespec){.tv_sec = *seconds};
  return 0;
}

int epoll_wait(int set, struct epoll_event *events, int most, int timeout) {
  return REAL(epoll_wait)(set, events, most, timeout > GLANCE_MS ? GLANCE_MS : timeout);
}

long syscall(long number, ...) {
  long a[6];
  va_list list;
  va_start(list, number);
  for (int index = 0; index < 6; index++) a[index] = va_arg(list, long);
  va_end(list);
  const struct timespec *deadline = (void *)a[3], glance = {.tv_nsec = GLANCE_MS * 1000000};
  if (number != SYS_futex || (int)a[1] != FUTEX_WAIT_BITSET_PRIVATE || !deadline) {
    return REAL(syscall)(number, a[0], a[1], a[2], a[3], a[4], a[5]);
  }
  if (deadline->tv_sec + (deadline->tv_nsec > 0) <= *seconds) return errno = ETIMEDOUT, -1;
  long result = REAL(syscall)(SYS_futex, a[0], FUTEX_WAIT_PRIVATE, a[2], &glance);
  if (result < 0 && errno == ETIMEDOUT) errno = EINTR;
  return result;
}

int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints, struct addrinfo **found) {
  if (!name || strcmp(name, STALLED_NAME)) return REAL(getaddrinfo)(name, service, hints, found);
  close(creat(LOOKUP_FILE, 0600));
  for (;;) pause();
}
