// What a fault run must never show. Times are on the test process's one monotonic clock.

/**
 * `validations`: { login, began, ended, verdict }. `logins`: by number, when a revocation of it first began
 * and first returned. `dropped`: requests that got no answer, with the fault that their replica was under.
 */
export function violationsIn({ validations, logins, dropped, unexpected, lost }) {
  const acceptedLate = validations.filter(
    ({ login, began, verdict }) => verdict === 'valid' && began > (logins[login].revokedAt ?? Infinity),
  );
  const refusedEarly = validations.filter(
    ({ login, ended, verdict }) => verdict === 'refused' && ended < (logins[login].revokingSince ?? Infinity),
  );
  return {
    acceptedAfterRevocation: acceptedLate,
    goodTokensRefused: refusedEarly,
    acknowledgedButLost: lost,
    droppedWithoutCause: dropped.filter(({ fault }) => fault !== 'kill' && fault !== 'freeze'),
    unexpectedAnswers: unexpected,
  };
}
