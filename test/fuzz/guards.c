/*
 * guards.c
 *	  Lets AddressSanitizer see an overrun of what our code gets from palloc().
 *
 * It sees only PostgreSQL's large blocks, so the linker sends our calls here, and
 * each gets a poisoned tail.  Only in the input's own context, which is never
 * reset before the tails are lifted.
 */
#include "postgres.h"

#include <sanitizer/asan_interface.h>

#include "utils/memutils.h"

#include "fuzz.h"

#define TAIL 16
#define MAX_GUARDS 1024

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker's names */
extern void *__real_palloc(Size size);
extern void __real_pfree(void *pointer);
extern void *__real_repalloc(void *pointer, Size size);
extern void *__wrap_palloc(Size size);
extern void *__wrap_palloc0(Size size);
extern char *__wrap_pnstrdup(const char *text, Size most);
extern char *__wrap_pstrdup(const char *text);
extern void __wrap_pfree(void *pointer);
extern void *__wrap_repalloc(void *pointer, Size size);

static struct
{
	char *start;
	Size size;
} guards[MAX_GUARDS];
static int guard_count;

static void
lift(const void *pointer)
{
	for (int i = guard_count - 1; i >= 0; i--)
		if (pointer == NULL || guards[i].start == pointer)
		{
			ASAN_UNPOISON_MEMORY_REGION(guards[i].start, guards[i].size + TAIL);
			guards[i] = guards[--guard_count];
		}
}

void
fuzz_lift_guards(void)
{
	lift(NULL);
}

void *
__wrap_palloc(Size size)
{
	if (guard_count == MAX_GUARDS || strcmp(CurrentMemoryContext->name, "fuzz input") != 0)
		return __real_palloc(size);

	char *start = __real_palloc(size + TAIL);

	ASAN_POISON_MEMORY_REGION(start + size, TAIL);
	guards[guard_count].start = start;
	guards[guard_count++].size = size;
	return start;
}

void *
__wrap_palloc0(Size size)
{
	return memset(__wrap_palloc(size), 0, size);
}

char *
__wrap_pnstrdup(const char *text, Size most)
{
	size_t length = strnlen(text, most);

	return memcpy(__wrap_palloc0(length + 1), text, length);
}

char *
__wrap_pstrdup(const char *text)
{
	return __wrap_pnstrdup(text, strlen(text));
}

void
__wrap_pfree(void *pointer)
{
	lift(pointer);
	__real_pfree(pointer);
}

void *
__wrap_repalloc(void *pointer, Size size)
{
	lift(pointer);
	return __real_repalloc(pointer, size);
}
/* NOLINTEND(bugprone-reserved-identifier) */
