/*
 * acteon.c
 *	  Loading the library, and installing the extension.
 */
#include "postgres.h"

#include "fmgr.h"
#include "miscadmin.h"

#include "core/call.h"
#include "core/commit.h"
#include "core/settings.h"
#include "core/wake.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

void
_PG_init(void)
{
	settings_define();
	if (process_shared_preload_libraries_in_progress)
		wake_preload_launcher();
}

SQL_FUNCTION(acteon_start)
{
	commit_note_installed();
	PG_RETURN_VOID();
}
