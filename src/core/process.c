/*
 * process.c
 *	  What all of our background processes do alike.
 */
#include "postgres.h"

#include "access/xact.h"
#include "miscadmin.h"
#include "postmaster/bgworker.h"
#include "utils/guc.h"
#include "utils/memutils.h"

#include "core/process.h"

/* Whatever the server, the database or the superuser's role has. */
static const FixedSetting common[] = {
	{"search_path", "pg_catalog, pg_temp"},
	{"default_transaction_isolation", "read committed"},
	{"exit_on_error", "off"},
	{"transaction_timeout", "0"}, /* it would end the process */
	{"role", "none"},
	{0},
};

/* Until it sets a handler of its own, SIGTERM ends it. */
void
process_start(void)
{
	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	ConfigReloadPending = true; /* a SIGHUP between the fork and here was ignored */
	BackgroundWorkerUnblockSignals();
}

/* Those that this version of PostgreSQL has. */
static void
fix(const FixedSetting *setting)
{
	for (; setting && setting->name; setting++)
		if (GetConfigOption(setting->name, true, false))
			SetConfigOption(setting->name, setting->value, PGC_SUSET, PGC_S_OVERRIDE);
}

/* With no database, to the shared catalogs only.  "more" may be NULL. */
void
process_connect(Oid database, const FixedSetting *more)
{
	BackgroundWorkerInitializeConnectionByOid(database, InvalidOid, 0);
	StartTransactionCommand();
	fix(common);
	fix(more);

	/* Keeps the conversion to and from UTF-8 at hand outside transactions. */
	if (OidIsValid(database))
		SetConfigOption("client_encoding", "UTF8", PGC_SUSET, PGC_S_OVERRIDE);
	CommitTransactionCommand();
	MemoryContextSwitchTo(TopMemoryContext);
}

/* Between transactions.  True if the settings have been read again. */
bool
process_take_signals(void)
{
	/* There is no query to cancel, and outside a transaction the error would end us. */
	QueryCancelPending = false;
	CHECK_FOR_INTERRUPTS();
	if (!ConfigReloadPending)
		return false;
	ConfigReloadPending = false;
	ProcessConfigFile(PGC_SIGHUP);
	return true;
}
