/*
 * listener.c
 *	  The process that speaks HTTP.
 *
 * It has no database connection, so it answers probes while the database is
 * full, locked or recovering.  libmicrohttpd runs on our loop, with no thread.
 */
#include "postgres.h"

#include <sys/socket.h>
#include <unistd.h>

#include "miscadmin.h"
#include "postmaster/bgworker.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "storage/pmsignal.h"
#include "utils/guc.h"
#include "utils/memutils.h"

#include "core/secret.h"
#include "core/process.h"
#include "http/channel.h"
#include "http/front.h"
#include "http/pages.h"
#include "http/sockets.h"

#define HARD_CONNECTION_LIMIT 4096
#define IDLE_SECONDS 30
#define CONNECTION_BYTES (32 * 1024) /* for a request's line and headers */
#define ACCEPTS_PER_TURN 64
#define TICK_EVERY MILLISECONDS(500)
#define RETRY_EVERY SECONDS(1)
#define STOP_GRACE MILLISECONDS(300)

typedef struct Server
{
	struct MHD_Daemon *daemon;
	char *certificate; /* empty without TLS */
	char *key;
	int64 replaced_at;
} Server;

/* New connections go to the last.  The others have an older certificate, and end a little later. */
static List *servers;
static bool has_problem;

static void
on_daemon_event(int fd, bool readable, bool writable)
{
	/* Each turn runs them all. */
}

static void
on_accept(int listening, bool readable, bool writable)
{
	for (int i = 0; i < ACCEPTS_PER_TURN; i++)
	{
		struct sockaddr_storage peer;
		socklen_t size = sizeof(peer);
		int fd = accept4(listening, (struct sockaddr *) &peer, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);

		/* With no descriptor the socket stays ready, so rest until the next tick. */
		if (fd < 0 && (errno == EMFILE || errno == ENFILE))
			sockets_set_accepting(false);
		if (fd < 0)
			return;
		MHD_add_connection(((Server *) llast(servers))->daemon, fd, (struct sockaddr *) &peer,
						   size);
	}
}

static int
epoll_of(const Server *server)
{
	return MHD_get_daemon_info(server->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
}

static struct MHD_Daemon *
start_daemon(const Server *server)
{
	bool has_tls = server->certificate[0] != '\0';
	struct MHD_OptionItem options[] = {
		{MHD_OPTION_URI_LOG_CALLBACK, (intptr_t) front_on_uri},
		{MHD_OPTION_UNESCAPE_CALLBACK, (intptr_t) front_on_unescape},
		{MHD_OPTION_NOTIFY_COMPLETED, (intptr_t) front_on_end},
		{MHD_OPTION_NOTIFY_CONNECTION, (intptr_t) front_on_connection},
		{MHD_OPTION_CONNECTION_LIMIT, Min(HARD_CONNECTION_LIMIT, loop_descriptors())},
		{MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS},
		{MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_BYTES},
		{has_tls ? MHD_OPTION_HTTPS_MEM_CERT : MHD_OPTION_END, 0, server->certificate},
		{MHD_OPTION_HTTPS_MEM_KEY, 0, server->key},
		{MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"},
		{MHD_OPTION_END},
	};

	return MHD_start_daemon(MHD_USE_EPOLL | MHD_USE_NO_LISTEN_SOCKET | MHD_ALLOW_SUSPEND_RESUME |
								(has_tls ? MHD_USE_TLS : 0),
							0, NULL, NULL, front_on_request, NULL, MHD_OPTION_ARRAY, options,
							MHD_OPTION_END);
}

/* Raises an error that says what is wrong with the certificate. */
static void
follow_certificate(void)
{
	const char *key_file =
		settings.http_key_file[0] ? settings.http_key_file : settings.http_cert_file;
	const char *certificate =
		settings.http_cert_file[0] ? secret_read_file(settings.http_cert_file) : "";
	const char *key = key_file[0] ? secret_read_file(key_file) : "";
	const Server *last = servers ? llast(servers) : NULL;

	if (key_file[0] && !certificate[0])
		ereport(ERROR, errcode(ERRCODE_CONFIG_FILE_ERROR),
				errmsg("acteon.http_cert_file is not set, or is empty"));
	if (last && strcmp(last->certificate, certificate) == 0 && strcmp(last->key, key) == 0)
		return;

	size_t size = sizeof(Server) + strlen(certificate) + strlen(key) + 2;
	Server *server = MemoryContextAlloc(TopMemoryContext, size);

	server->certificate = (char *) (server + 1);
	server->key = stpcpy(server->certificate, certificate) + 1;
	stpcpy(server->key, key);
	server->daemon = start_daemon(server);
	if (server->daemon == NULL)
	{
		pfree(server);
		ereport(ERROR, errcode(ERRCODE_CONFIG_FILE_ERROR),
				errmsg("could not start; acteon.http_cert_file and acteon.http_key_file must be a "
					   "certificate and its key, in PEM and with no pass phrase"));
	}

	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);

	if (servers)
		((Server *) llast(servers))->replaced_at = loop_now();
	servers = lappend(servers, server);
	MemoryContextSwitchTo(caller);
	loop_watch(LOOP_HTTP, epoll_of(server), true, false, false);
}

/* A bad certificate leaves an earlier one in use, but never leaves the port open without TLS. */
static void
follow_settings(void)
{
	MemoryContext caller = CurrentMemoryContext;
	const char *volatile problem = NULL;

	PG_TRY();
	{
		follow_certificate();
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(caller);
		problem = CopyErrorData()->message;
		FlushErrorState();
	}
	PG_END_TRY();

	const char *of_sockets = NULL;

	if (problem && (servers == NIL || ((Server *) llast(servers))->certificate[0] == '\0'))
		sockets_close();
	else
		of_sockets = sockets_follow_settings();
	has_problem = problem || of_sockets;
	channel_set_problem(HTTP_LISTENER, of_sockets ? of_sockets : problem);
}

/* The library must not be stopped while it has a suspended connection. */
static void
stop_old_servers(void)
{
	for (int i = list_length(servers) - 2; i >= 0; i--)
	{
		Server *server = list_nth(servers, i);

		if ((front_waiting() > 0 || loop_now() < server->replaced_at + SECONDS(IDLE_SECONDS)) &&
			MHD_get_daemon_info(server->daemon, MHD_DAEMON_INFO_CURRENT_CONNECTIONS)
					->num_connections > 0)
			continue;
		loop_watch(LOOP_HTTP, epoll_of(server), false, false, true);
		MHD_stop_daemon(server->daemon);
		pfree(server);
		servers = list_delete_nth_cell(servers, i);
	}
}

static void
run_servers(void)
{
	static Timer timer;
	int64 delay = TICK_EVERY;

	pages_refresh_probes();
	for (int i = 0; i < list_length(servers); i++)
	{
		struct MHD_Daemon *daemon = ((Server *) list_nth(servers, i))->daemon;
		MHD_UNSIGNED_LONG_LONG milliseconds;

		MHD_run(daemon);
		if (MHD_get_timeout(daemon, &milliseconds) == MHD_YES)
			delay = Min(delay, MILLISECONDS(Min(milliseconds, 1000)));
	}
	loop_set_timer(&timer, delay);
	front_forward();
}

static void
tick(void)
{
	static int64 tick_at;
	static int64 retry_at;

	if (loop_now() < tick_at)
		return;
	tick_at = loop_now() + TICK_EVERY;
	if (!PostmasterIsAlive())
		proc_exit(1);
	if (has_problem && loop_now() >= retry_at)
	{
		follow_settings();
		retry_at = loop_now() + RETRY_EVERY;
	}
	sockets_set_accepting(true);
	stop_old_servers();
	front_fail_orphans(false);
}

static void
run_turn(bool may_wait)
{
	front_take_replies();
	run_servers();
	loop_run_once(may_wait && !channel_has_mail(HTTP_LISTENER));
	CHECK_FOR_INTERRUPTS();
	MemoryContextReset(CurrentMemoryContext);
}

static bool
should_stop(void)
{
	if (ConfigReloadPending)
	{
		ConfigReloadPending = false;
		ProcessConfigFile(PGC_SIGHUP);
		pages_reload();
		if (settings.http_port != 0)
			follow_settings();
	}
	return ShutdownRequestPending || settings.http_port == 0;
}

PGDLLEXPORT void acteon_listener_main(Datum arg);

void
acteon_listener_main(Datum arg)
{
	pqsignal(SIGTERM, SignalHandlerForShutdownRequest);
	process_start();
	if (!channel_join(HTTP_LISTENER))
		proc_exit(0);
	MemoryContextSwitchTo(TopMemoryContext);
	loop_init();
	loop_handle(LOOP_HTTP, on_daemon_event);
	loop_handle(LOOP_ACCEPT, on_accept);
	MemoryContextSwitchTo(
		AllocSetContextCreate(TopMemoryContext, "acteon turn", ALLOCSET_DEFAULT_SIZES));
	while (!should_stop())
	{
		tick();
		run_turn(true);
	}

	/* A moment for the answers that are on their way. */
	sockets_close();
	for (int64 until = loop_now() + STOP_GRACE; front_waiting() > 0 && loop_now() < until;
		 pg_usleep(1000))
		run_turn(false);
	front_fail_orphans(true);
	run_servers();
	run_servers();
	proc_exit(0);
}
