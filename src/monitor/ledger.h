/*
 * ledger.h
 *	  Writing a result: its row, its rollups, its monitor's state and incident.
 */
#ifndef ACTEON_LEDGER_H
#define ACTEON_LEDGER_H

#include "monitor/vote.h"

/* For results of one day and one region, in one transaction. */
typedef struct Ledger
{
	Source source;
	Store *checks;
	Store *rollups;
	Store *states;
	Store *monitors;
	Store *votes; /* with "regions", once a result needs them */
	List *regions;
	List *written; /* the monitors whose rows the stores' snapshots do not show as they are */
} Ledger;

extern Ledger ledger_open(TimestampTz day, Source source);
extern bool ledger_write(Ledger *ledger, const CheckResult *result);
extern void ledger_close(const Ledger *ledger);

#endif
