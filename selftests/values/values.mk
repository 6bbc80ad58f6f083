# SPDX-License-Identifier: MIT

# Not sanitized in either build: it is loaded before the sanitizer's runtime.
fault_libraries := $(addsuffix /selftests/values/faults.so,$(BUILD) $(ASAN))
CHECK_NEEDS_selftests/values += $(fault_libraries)

$(fault_libraries): $(wildcard selftests/values/preload/*)
	$(call say,CC)
	$(Q)$(CC) $(base_cflags) $(base_cppflags) -O2 -fPIC -shared -o $@ $(filter %.c,$^)
