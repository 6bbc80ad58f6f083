// SPDX-License-Identifier: MIT
/* Whose values are whose: between spaces, users and boots. */
/* Passes: plain asan */
#include <sys/stat.h>
#include <unistd.h>

#include "selftests/values/support.h"

static struct hlock *make_space(const char *name)
{
	struct hlock *observer =
		test_open_opts((struct hlock_open_opts){ .flags = HLOCK_OPEN_OBSERVER });

	ASSERT_OK(observer, hlock_space_create(observer, name, NULL));
	test_close(observer);
	return test_open_in(name, "client");
}

static void reboot(struct rig *rig)
{
	test_daemon_kill(rig->daemon);
	rig_wipe_runtime(rig);
	test_daemon_restart(rig->daemon);
}

TEST(each_space_has_its_own_and_gets_them_back_after_a_reboot)
{
	struct rig *rig = rig_start(NULL);
	struct hlock *h = test_open("client");

	ASSERT_OK(h, put_text(h, "n", "default's"));
	h = make_space("mine");
	EXPECT_STREQ(get_text(h, "n"), "-ENOENT");
	ASSERT_OK(h, put_text(h, "n", "mine"));
	reboot(rig);
	EXPECT_STREQ(get_text(test_open("client"), "n"), "default's");
	EXPECT_STREQ(get_text(make_space("mine"), "n"), "mine");
}

TEST(removing_a_space_deletes_its_values_or_fails_whole)
{
	struct rig *rig = rig_start(NULL);
	struct hlock *admin = test_open("admin"), *h = make_space("brief");

	ASSERT_OK(admin, put_text(admin, "n", "stays"));
	ASSERT_OK(h, put_text(h, "n", "goes"));
	test_close(h);
	test_daemon_restart(rig->daemon);
	rig->faults->failing_writes = 1000;
	EXPECT_ERROR(admin, hlock_space_remove(admin, "brief"), -EIO, "stays, with its values");
	rig->faults->failing_writes = 0;
	h = test_open_in("brief", "client");
	EXPECT_STREQ(get_text(h, "n"), "goes");
	test_close(h);
	ASSERT_OK(admin, hlock_space_remove(admin, "brief"));
	EXPECT_STREQ(get_text(make_space("brief"), "n"), "-ENOENT");
	reboot(rig);
	EXPECT_STREQ(get_text(make_space("brief"), "n"), "-ENOENT");
	EXPECT_STREQ(get_text(test_open("client"), "n"), "stays");
}

static void look_as_nobody(void *expected)
{
	struct hlock *h;

	ASSERT_SYS(setuid(65534));
	h = make_space("shared-name");
	EXPECT_STREQ(get_text(h, "n"), expected);
	ASSERT_OK(h, put_text(h, "n", "nobody's"));
	test_close(h);
	/* The leak check cannot look into a process that has changed its user. */
	_exit(test_failed());
}

static void let_others_in(const struct rig *rig)
{
	ASSERT_SYS(chmod(test_path("."), 0711));
	ASSERT_SYS(chmod(rig->daemon->dir, 0711));
}

TEST(another_user_who_makes_a_space_of_that_name_sees_none_of_them)
{
	struct rig *rig;
	struct hlock *h;

	if (geteuid())
		SKIP("needs root, to be two users");
	rig = rig_start("[space default]\nmembers = nobody\n");
	let_others_in(rig);
	h = make_space("shared-name");
	ASSERT_OK(h, put_text(h, "n", "root's"));
	reboot(rig);
	ASSERT_EQ(test_wait(test_spawn(look_as_nobody, "-ENOENT")), 0);
	reboot(rig);
	EXPECT_STREQ(get_text(make_space("shared-name"), "n"), "root's");
	reboot(rig);
	ASSERT_EQ(test_wait(test_spawn(look_as_nobody, "nobody's")), 0);
}

TEST(two_daemons_do_not_share_a_file)
{
	struct rig *rig = rig_start(NULL);
	struct hlock *h = test_open("first");
	struct test_daemon *second = test_daemon_new(NULL);

	ASSERT_OK(h, put_text(h, "n", "1"));
	second->arguments = rig->daemon->arguments;
	test_daemon_restart(second);
	h = test_open("second");
	EXPECT_ERROR(h, put_text(h, "n", "2"), -EIO, "in use by another daemon");
}
