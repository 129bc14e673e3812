/*
 * records.h
 *	  The records in a DNS answer, as text.
 */
#ifndef ACTEON_RECORDS_H
#define ACTEON_RECORDS_H

#include "nodes/pg_list.h"

#include "core/text.h"

typedef struct RecordType
{
	const char *name;
	int type;
	const char *layout;
} RecordType;

extern const RecordType *records_type(const char *name);
extern int records_read(Bytes answer, const RecordType *wanted, List **records);

#endif
