// SPDX-License-Identifier: MIT
/* Servers that people use for locks. Each is started here, on a Unix socket alone. */
#include <glob.h>
#include <hiredis/hiredis.h>
#include <postgresql/libpq-fe.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "selftests/bench/peer.h"

#define START_NS (30 * NSEC_PER_SEC)

static pid_t redis, postgres;
static char *redis_socket, *postgres_address;

void stop_servers(void)
{
	if (redis)
		stop_child(redis, SIGTERM);
	if (postgres)
		stop_child(postgres, SIGINT);
}

static void wait_a_little(s64 start, const char *server)
{
	if (clock_now() - start > START_NS)
		die("%s did not start; see %s/log", server, settings.dir);
	sleep_for(10 * NSEC_PER_MSEC);
}

static void *open_redis(const struct names *names, const char *variant)
{
	for (s64 start = clock_now();; wait_a_little(start, "Redis")) {
		redisContext *context = redisConnectUnix(redis_socket);

		if (context && !context->err)
			return context;
		redisFree(context);
	}
}

static void start_redis(const struct names *names)
{
	if (redis)
		return;
	redis_socket = format_text("%s/redis.socket", settings.dir);
	redis = start_program((const char *[]){ "redis-server", "--port", "0", "--save", "",
						"--dir", settings.dir, "--unixsocket", redis_socket,
						NULL },
			      -1, NULL);
}

static void ask_redis(redisContext *context, int argc, const char **argv, int expected)
{
	redisReply *reply = redisCommandArgv(context, argc, argv, NULL);

	if (!reply || reply->type != expected)
		die("Redis refused %s", argv[0]);
	freeReplyObject(reply);
}

static int lock_redis(void *context, const struct name *name, bool exclusive)
{
	ask_redis(context, 4, (const char *[]){ "SET", name->text, "1", "NX" }, REDIS_REPLY_STATUS);
	return 0;
}

static void unlock_redis(void *context, const struct name *name)
{
	ask_redis(context, 2, (const char *[]){ "DEL", name->text }, REDIS_REPLY_INTEGER);
}

static void close_redis(void *context)
{
	redisFree(context);
}

const struct peer redis_peer = {
	start_redis, NULL, open_redis, lock_redis, unlock_redis, close_redis, NULL,
};

/* Debian keeps the server's programs out of $PATH. */
static char *postgres_program(const char *name)
{
	char *path, *pattern = format_text("/usr/lib/postgresql/*/bin/%s", name);
	glob_t found;

	path = format_text("%s", glob(pattern, 0, NULL, &found) ? name : found.gl_pathv[0]);
	globfree(&found);
	free(pattern);
	return path;
}

static void start_postgres(const struct names *names)
{
	char *dir, *data, *initdb, *server;

	if (postgres)
		return;
	dir = format_text("%s/postgres", settings.dir);
	data = format_text("%s/data", dir);
	initdb = postgres_program("initdb");
	server = postgres_program("postgres");
	mkdir(dir, 0700);
	chmod(dir, 01777);
	wait_child(start_program(
		(const char *[]){ initdb, "-N", "-A", "trust", "-U", "bench", data, NULL }, -1,
		"nobody"));
	postgres = start_program((const char *[]){ server, "-D", data, "-h", "", "-k", dir, "-c",
						   "unix_socket_permissions=0700", NULL },
				 -1, "nobody");
	postgres_address = format_text("host=%s user=bench dbname=postgres", dir);
	free(server);
	free(initdb);
	free(data);
	free(dir);
}

static void *open_postgres(const struct names *names, const char *variant)
{
	PGconn *connection;

	for (s64 start = clock_now(); PQping(postgres_address) != PQPING_OK;)
		wait_a_little(start, "PostgreSQL");
	connection = PQconnectdb(postgres_address);
	PQclear(PQprepare(connection, "lock", "select pg_advisory_lock($1::bigint)", 0, NULL));
	PQclear(PQprepare(connection, "unlock", "select pg_advisory_unlock($1::bigint)", 0, NULL));
	return connection;
}

/* The name's number is its text without the letter. */
static void ask_postgres(PGconn *connection, const char *statement, const struct name *name)
{
	PGresult *result = PQexecPrepared(connection, statement, 1,
					  (const char *[]){ name->text + 1 }, NULL, NULL, 1);

	if (PQresultStatus(result) != PGRES_TUPLES_OK)
		die("PostgreSQL: %s", PQerrorMessage(connection));
	PQclear(result);
}

static int lock_postgres(void *connection, const struct name *name, bool exclusive)
{
	ask_postgres(connection, "lock", name);
	return 0;
}

static void unlock_postgres(void *connection, const struct name *name)
{
	ask_postgres(connection, "unlock", name);
}

static void close_postgres(void *connection)
{
	PQfinish(connection);
}

const struct peer postgres_peer = {
	start_postgres, NULL, open_postgres, lock_postgres, unlock_postgres, close_postgres, NULL,
};
