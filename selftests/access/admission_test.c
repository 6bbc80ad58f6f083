// SPDX-License-Identifier: MIT
/* Who gets into a space, what others see of it, and changing that while the daemon runs. */
#include <dirent.h>
#include <sysexits.h>

#include "selftests/access/support.h"

static const char config[] = "[space default]\nwords = 16\nmembers = @62000\n"
			     "[space orders]\nwords = 16\nmembers = 61001\nguests = 61002\n";

static struct hlock *observe(const char *space)
{
	return test_open_opts(
		(struct hlock_open_opts){ .space = space, .flags = HLOCK_OPEN_OBSERVER });
}

static int must_not_be_called(const struct hlock_record *record, void *data)
{
	FAIL("a record was shown");
}

TEST(users_and_groups_are_admitted_as_configured)
{
	test_daemon_start(config);
	AS_USER(ALICE) {
		expect_service("orders");
		EXPECT_ERROR(NULL, try_open("default"), -EACCES, "join the group \"62000\"");
	}
	AS_USER_IN(CAROL, STAFF) {
		expect_service("default");
		EXPECT_ERROR(NULL, try_open("orders"), -EACCES, "for user 61003");
	}
	AS_USER(STAFF) {
		EXPECT_EQ(try_open("default"), 0, "by its primary group");
	}
	expect_service("orders");
}

TEST(without_a_configuration_only_the_daemons_user_is)
{
	test_daemon_start(NULL);
	AS_USER(ALICE) {
		struct hlock *h = observe(NULL);

		EXPECT_EQ(try_open("default"), -EACCES);
		EXPECT_RESULT(h, hlock_space_create(h, "mine", NULL), -EACCES);
		test_close(h);
	}
}

TEST(a_guest_gets_no_shared_memory_and_the_same_locks)
{
	struct test_daemon *daemon = test_daemon_start(config);
	struct hlock *member = test_open_opts((struct hlock_open_opts){ .space = "orders" });

	TAKE(member, "db/a", X);
	AS_USER(BOB) {
		struct hlock *h = test_open_opts((struct hlock_open_opts){ .space = "orders" });
		struct wire *wire = wire_open(daemon, "orders", 0);

		EXPECT_EQ(wire->welcome.flags, HELLO_GUEST);
		EXPECT_EQ(wire->welcome.seed, 0);
		EXPECT_TRUE(wire->slots < 0 && wire->table < 0);
		REFUSED(h, "db/a", S);
		TAKE(h, "db/b", X);
		test_close(h);
	}
	AS_USER(ALICE) {
		EXPECT_GE(wire_open(daemon, "orders", 0)->table, 0);
	}
}

TEST(nobody_sees_into_a_space_that_does_not_admit_them)
{
	static const char *const views[] = { "clients",	  "locks", "waits",
					     "deadlocks", "hot",   "counters" };
	struct test_daemon *daemon = test_daemon_start(config);
	struct hlock *holder = test_open_in("orders", "holder");

	TAKE(holder, "secret", X);
	AS_USER_IN(CAROL, STAFF) {
		struct hlock *h = observe("orders");

		for (size_t i = 0; i < ARRAY_SIZE(views); i++)
			EXPECT_RESULT(h, hlock_inspect(h, views[i], NULL, must_not_be_called, NULL),
				      -EACCES);
		EXPECT_STREQ(test_locks(NULL), "");
		EXPECT_LACKS(test_view(NULL, "spaces", "name"), "orders");
		EXPECT_CONTAINS(test_view(NULL, "status", "spaces clients"), "1 0");
		EXPECT_RESULT(h, hlock_evict(h, hlock_id(holder)), -EACCES);
		EXPECT_RESULT(h, hlock_space_remove(h, "orders"), -EACCES);
		test_close(h);
	}
	AS_USER(ALICE) {
		EXPECT_STREQ(test_locks(holder), "holder=secret:X");
		EXPECT_LT(open(test_format("%s/spaces/orders/table", daemon->dir), O_RDONLY), 0);
		EXPECT_EQ(errno, EACCES);
	}
}

TEST(a_made_space_is_its_makers_alone)
{
	struct test_daemon *daemon = test_daemon_start(config);

	AS_USER(ALICE) {
		struct hlock *h = observe(NULL);

		EXPECT_OK(h, hlock_space_create(h, "mine", TEST_ARGV("words", "16")));
		test_close(h);
	}
	test_daemon_restart(daemon);
	AS_USER_IN(CAROL, STAFF) {
		struct hlock *h = observe(NULL);

		EXPECT_EQ(try_open("mine"), -EACCES);
		EXPECT_RESULT(h, hlock_space_remove(h, "mine"), -EACCES);
		test_close(h);
	}
	AS_USER(ALICE) {
		expect_service("mine");
	}
}

static void reload(struct test_daemon *daemon, const char *text, const char *logged)
{
	ASSERT_SYS(truncate(daemon->log_path, 0));
	test_write_file(daemon->config_path, text, strlen(text));
	ASSERT_SYS(kill(daemon->pid, SIGHUP));
	WAIT_UNTIL(strstr(test_daemon_log(daemon), logged));
}

TEST(sighup_applies_new_settings_and_keeps_the_locks)
{
	struct test_daemon *daemon = test_daemon_start(config);
	struct hlock *a = test_open_in("orders", "a"), *b = test_open_in("orders", "b");

	TAKE(a, "n", X);
	reload(daemon,
	       "[space orders]\nwords = 16\nmembers = 61003\ndeadlock = no-wait\n"
	       "[space new]\nwords = 16\nguests = *\n[quota 61002]\nclients = 0\n",
	       "reloaded");
	EXPECT_ERROR(b, hlock_acquire(b, "n", HLOCK_S, HLOCK_FOREVER), -EDEADLK, "no-wait");
	AS_USER(ALICE) {
		EXPECT_EQ(try_open("orders"), -EACCES);
		EXPECT_EQ(try_open("new"), 0);
	}
	AS_USER(BOB) {
		EXPECT_EQ(try_open("new"), -EDQUOT);
	}
	AS_USER(CAROL) {
		EXPECT_EQ(try_open("orders"), 0);
	}
}

TEST(a_space_that_is_no_longer_declared_stays_while_it_is_used)
{
	struct test_daemon *daemon = test_daemon_start(config);
	struct hlock *h = test_open_in("orders", "h");

	TAKE(h, "n", X);
	reload(daemon, "", "reloaded");
	EXPECT_STREQ(test_locks(h), "h=n:X");
	AS_USER(ALICE) {
		EXPECT_EQ(try_open("orders"), -EACCES);
	}
	test_close(h);
	WAIT_UNTIL(!strstr(test_view(NULL, "spaces", "name clients"), "orders 1"));
	reload(daemon, "", "reloaded");
	EXPECT_EQ(try_open("orders"), -ENOENT);
}

static const char faulty[] = "[space orders]\nmembers = 61003\ndeadlock = often\n";

TEST(an_error_names_its_line_and_keeps_the_old_settings)
{
	struct test_daemon *daemon = test_daemon_start(config);

	reload(daemon, faulty, "keeping the old settings");
	EXPECT_CONTAINS(test_daemon_log(daemon), test_format("%s:3: ", daemon->config_path));
	AS_USER(ALICE) {
		EXPECT_EQ(try_open("orders"), 0);
	}
	AS_USER(CAROL) {
		EXPECT_EQ(try_open("orders"), -EACCES);
	}
}

TEST(a_file_can_be_checked_beforehand)
{
	char *good = test_text_file("good.conf", config), *bad = test_text_file("bad.conf", faulty);
	char *dir = test_temp_dir();
	struct test_command *run = RUN("hlockd", "--check", "--dir", dir, "--config", bad);

	EXPECT_EQ(run->status, EX_CONFIG);
	EXPECT_CONTAINS(run->err, "bad.conf:3: ");
	EXPECT_EQ(RUN("hlockd", "--dir", dir, "--config", bad)->status, EX_CONFIG);
	EXPECT_EQ(RUN("hlockd", "--check", "--dir", dir, "--config", good)->status, 0);
	EXPECT_STREQ(test_listing(dir), "");
}
