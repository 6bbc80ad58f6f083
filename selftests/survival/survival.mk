# SPDX-License-Identifier: MIT

$(BUILD)/selftests/survival/daemon_step_test: | $(BUILD)/selftests/survival/tripwire.so

$(BUILD)/selftests/survival/tripwire.so: $(wildcard selftests/survival/preload/*.[ch])
	$(call say,LD)
	$(Q)$(compiler) $(base_cppflags) -fPIC -shared $(LDFLAGS) -o $@ $(filter %.c,$^)
