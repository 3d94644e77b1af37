// Preloaded into a program, this gives it eight cores and no quota, whatever the machine has.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <sched.h>
#include <string.h>
#include <sys/types.h>

int sched_getaffinity(pid_t pid, size_t size, cpu_set_t *cores) {
  CPU_ZERO_S(size, cores);
  for (int core = 0; core < 8; core++) CPU_SET_S(core, size, cores);
  return 0;
}

int open64(const char *path, int flags, mode_t mode) {
  if (!strcmp(path, "/proc/self/cgroup")) return errno = ENOENT, -1;
  return ((__typeof__(&open64))dlsym(RTLD_NEXT, "open64"))(path, flags, mode);
}
