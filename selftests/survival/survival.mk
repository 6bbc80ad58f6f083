# SPDX-License-Identifier: MIT

survival_tests := $(patsubst %.c,%,$(wildcard selftests/survival/*_test.c))

$(addprefix $(BUILD)/,$(survival_tests)): $(BUILD)/obj/selftests/lib.a
$(addprefix $(ASAN)/,$(survival_tests)): $(ASAN)/obj/selftests/lib.a

$(BUILD)/selftests/survival/daemon_step_test: | $(BUILD)/selftests/survival/tripwire.so

$(BUILD)/selftests/survival/tripwire.so: $(wildcard selftests/survival/preload/*.[ch])
	$(call say,LD)
	$(Q)$(compiler) $(base_cppflags) -fPIC -shared $(LDFLAGS) -o $@ $(filter %.c,$^)
