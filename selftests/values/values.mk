# SPDX-License-Identifier: MIT

# Not sanitized in either build: it is loaded before the sanitizer's runtime.
fault_libraries := $(addsuffix /selftests/values/faults.so,$(BUILD) $(ASAN))
CHECK_NEEDS_selftests/values += $(fault_libraries)

$(fault_libraries): $(wildcard selftests/values/preload/*)
	$(call say,CC)
	$(Q)$(CC) $(base_cflags) $(base_cppflags) -O2 -fPIC -shared -o $@ $(filter %.c,$^)

CPPFLAGS_selftests/values/bench := $(CPPFLAGS_selftests/bench)
DEPS_bench-values := bench

$(bench_program): $(BUILD)/obj/selftests/values/bench/rows.o
$(bench_program): private LDLIBS += -lsqlite3

.PHONY: bench-values
bench-values: ## measure commits against SQLite, and locks meanwhile; the files go to BENCH_DISK
bench-values: ROWS = commits meanwhile
bench-values: bench
