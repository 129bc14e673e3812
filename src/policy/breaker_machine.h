/*
 * breaker_machine.h
 *	  The circuit breaker as one pure function.  Times are in microseconds.
 */
#ifndef ACTEON_BREAKER_MACHINE_H
#define ACTEON_BREAKER_MACHINE_H

typedef enum BreakerState
{
	BREAKER_CLOSED,
	BREAKER_OPEN,
	BREAKER_HALF_OPEN
} BreakerState;

typedef struct Breaker
{
	BreakerState state;
	int32 failures;	 /* counted failures in a row */
	int32 successes; /* probes that succeeded in a row */
	int64 epoch;	 /* rises at each transition, trip and reset */
	int64 changed_at;
	int64 probe;	/* who holds the probe slot; 0 if nobody */
	int64 probe_at; /* since when */
} Breaker;

typedef struct BreakerRules
{
	int32 failure_threshold;
	int32 success_threshold;
	int64 recovery_timeout;
	int64 probe_timeout;
} BreakerRules;

/* Proof of admission, which ties a result to the state that admitted it. */
typedef struct BreakerTicket
{
	int64 epoch;
	int64 probe; /* 0 if admitted while closed */
} BreakerTicket;

typedef enum BreakerInput
{
	BREAKER_TICK, /* only time has passed */
	BREAKER_ASK,
	BREAKER_SUCCESS,
	BREAKER_FAILURE,
	BREAKER_UNCOUNTED, /* a result that says nothing of the provider's health */
	BREAKER_TRIP,
	BREAKER_RESET
} BreakerInput;

typedef struct BreakerTransition
{
	BreakerState from;
	BreakerState to;
	int64 at;
	int64 epoch;
} BreakerTransition;

typedef struct BreakerStep
{
	Breaker after;
	bool changed; /* "after" needs storing */
	bool admitted;
	BreakerTicket ticket;
	int ntransitions;
	/* At most: recovery that was due, the input's own, and recovery at once after it. */
	BreakerTransition transitions[3];
} BreakerStep;

extern BreakerStep breaker_step(const Breaker *before, const BreakerRules *rules,
								BreakerInput input, BreakerTicket ticket, int64 now);
extern const char *breaker_state_name(BreakerState state);
extern BreakerState breaker_state_from_name(const char *name);

#define BREAKER_NO_TICKET ((BreakerTicket){.epoch = -1})

#endif
