/*
 * driver.c
 *	  Runs libFuzzer inside a backend, where our parsers have all that they use of PostgreSQL's.
 */
#include "postgres.h"

#include "access/xact.h"
#include "mb/pg_wchar.h"
#include "utils/memutils.h"
#include "utils/resowner.h"

#include "core/call.h"
#include "fuzz.h"

#define MAX_ARGUMENTS 16

extern int LLVMFuzzerRunDriver(int *count, char ***arguments, int (*run)(const uint8 *, size_t));

static const FuzzTarget *target;
static MemoryContext memory;

void
fuzz_fail(const char *what)
{
	fprintf(stderr, "fuzz: %s\n", what);
	abort();
}

static char *
copy(const char *data, size_t size)
{
	return memcpy(palloc0(size + 1), data, size);
}

static FuzzInput
cut(const char *data, size_t size)
{
	FuzzInput input;

	for (int i = 0; i < FUZZ_FIELDS; i++)
	{
		size_t length = strnlen(data, size);

		input.text[i] = copy(data, pg_verify_mbstr(PG_UTF8, data, (int) length, true) ? length : 0);
		input.rest[i] = (Bytes){copy(data, size), (int) size};
		data += Min(length + 1, size);
		size -= Min(length + 1, size);
	}
	return input;
}

static int
run_one(const uint8 *data, size_t size)
{
	ResourceOwner owner = CurrentResourceOwner;

	BeginInternalSubTransaction(NULL);
	MemoryContextSwitchTo(memory);
	PG_TRY();
	{
		FuzzInput input = cut((const char *) data, size);

		target->run(&input);
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(memory);

		ErrorData *error = CopyErrorData();

		if (ERRCODE_TO_CATEGORY(error->sqlerrcode) == ERRCODE_TO_CATEGORY(ERRCODE_INTERNAL_ERROR))
			fuzz_fail(error->message);
		FlushErrorState();
	}
	PG_END_TRY();
	RollbackAndReleaseCurrentSubTransaction();
	CurrentResourceOwner = owner;
	fuzz_lift_guards();
	MemoryContextReset(memory);
	return 0;
}

/* A target's name, and libFuzzer's arguments with spaces between.  It ends the process. */
SQL_FUNCTION(acteon_fuzz)
{
	char *name = call_text(fcinfo, 0, "target");
	char *words[MAX_ARGUMENTS + 1] = {name};
	char **arguments = words;
	char *rest = NULL;
	int count = 1;

	for (target = fuzz_targets; target->name && strcmp(target->name, name) != 0;)
		target++;
	fuzz_assert(target->name != NULL);
	for (char *word = strtok_r(call_text(fcinfo, 1, "arguments"), " ", &rest);
		 word && count < MAX_ARGUMENTS; word = strtok_r(NULL, " ", &rest))
		words[count++] = word;
	memory = AllocSetContextCreate(TopMemoryContext, "fuzz input", ALLOCSET_DEFAULT_SIZES);
	PG_RETURN_INT32(LLVMFuzzerRunDriver(&count, &arguments, run_one));
}
