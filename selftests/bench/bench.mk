# SPDX-License-Identifier: MIT

# The tables of rows leave out what a contender does not need.
CPPFLAGS_selftests/bench := -Wno-missing-field-initializers

bench_dir := $(BUILD)/bench
bench_root := $(abspath $(bench_dir))/root
bench_program := $(bench_dir)/bench
bare_library := $(bench_dir)/bare/$(SONAME)

$(bench_program): $(call objects,$(BUILD),$(wildcard selftests/bench/*.c)) $(BUILD)/libhlock.so
	$(call link,-L$(BUILD) -lhlock -ldb -lhiredis -lpq -lm)

# It runs against the installed files, as a user's program would.
.PHONY: bench
bench: ## measure hlock beside its peers; ROWS='pair hot' selects, ROUNDS=7
bench: all $(bench_program)
	$(Q)$(MAKE) -s install DESTDIR=$(bench_root) >/dev/null
	$(Q)$(MAKE) -s $(bare_library) BUILD=$(bench_dir)/bare CPPFLAGS=-DHLOCK_NO_PROBES >/dev/null
	$(Q)LD_LIBRARY_PATH=$(bench_root)$(LIBDIR) $(bench_program) --prefix $(bench_root)$(PREFIX) \
		--bare-library $(abspath $(bare_library)) --chart $(bench_dir)/performance.svg \
		$(if $(ROUNDS),--rounds $(ROUNDS)) $(ROWS)
