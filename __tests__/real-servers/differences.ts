// Each way in which we have chosen to differ from a real server, and why. The comparisons name these keys.

export const redisDifferences = {
  newerSubcommands:
    "The server stands for Redis 7.2 and later, so it accepts CLIENT SETINFO, NO-TOUCH and MAINT_NOTIFICATIONS. Debian's 7.0 does not know them.",
  noCommandTable:
    'The server knows only its own commands. COMMAND lists none, and the arguments of any other command are for steps and stubs to judge.',
  anyLogIn: 'With no password set, any log-in is good. Redis answers AUTH with an error then.',
  endOfBulk:
    'Redis skips the two bytes after an argument unseen. They must be CRLF here, since anything else means a wrong length.',
  inlineStart:
    'An inline command starts with a letter or a quote. Other bytes fail the test as not Redis, where Redis answers "unknown command".',
};

export const postgresDifferences = {
  unknownSetting:
    'SET accepts any name and value, at any time and with no effect, since the settings depend on the version and on extensions.',
  preparedTransaction: 'COMMIT PREPARED accepts any name, since another process may have prepared the transaction.',
  applicationSql: "An application's own SQL is not parsed: its stub says whether it succeeds.",
};

export const postgresValuesDifferences = {
  freeFormDates:
    'A date, a time or an interval in text is refused only if it has no digit, or is in ISO form and does not exist. ' +
    'The real server reads so many forms that a stricter check could refuse a sound one.',
  numbersOfVersion16:
    'Numbers such as 0x1F and 1_000 are accepted, as by PostgreSQL 16, the version that the server reports. ' +
    'Older servers refuse them.',
  insideOfArrays:
    'An array in text that has its outer braces, but whose elements cannot be told apart, is accepted. ' +
    'Versions of the real server disagree about these.',
  spellingOfBinaryValues:
    'A binary parameter is shown with the digits that JavaScript gives a float, and a timestamptz with at least its ' +
    'milliseconds, so that patterns and stored transcripts match. The value is the same.',
};

export const mqttDifferences = {
  connackProperties:
    "mosquitto's CONNACK announces its limits and ours announces none, since a client that learnt of topic aliases would send other packets than stored transcripts hold.",
  noSubscribers:
    'We route no messages and keep no subscriptions, so PUBACK and UNSUBACK say success where mosquitto says that nobody, or nothing, was subscribed.',
  brokerTopics: 'mosquitto denies a publish to $SYS. Access control is left to the test, which can stub the refusal.',
  authenticationMethod:
    'mosquitto with no plug-in refuses every authenticationMethod. We let the client in, as a broker that knows the method would.',
  repeatedPublish:
    'mosquitto closes when one publish at QoS 2 comes a third time. The specification of 3.1.1 allows that, and a test that withholds PUBREC brings it about.',
  stricterThanOldMosquitto:
    'The specification forbids it, so we refuse it, although mosquitto 2.0.11 lets it pass: reserved bits, bytes left over, DUP at QoS 0, values and places of some properties, the form of a shared filter, and packets that only a server sends.',
};

export const httpDifferences = {
  otherVersions: 'node:http serves request lines of HTTP/0.9, HTTP/2.0, RTSP and ICE. We answer them with 400.',
  bytesAfterUpgrade: 'node:http drops what follows a request for an upgrade that it does not make. We read it as HTTP.',
  tabAfterFraming:
    'node:http refuses a tab after the value of Content-Length or Transfer-Encoding. RFC 9110 allows it, and so do we.',
  continueWithoutBody:
    'node:http says 100 Continue to a request that has no body. RFC 9110 lets a server leave that out, and we do.',
};

export const websocketDifferences = {
  largeFrame: 'ws closes with 1009 for a frame of more than 100 MiB. Our limit is maxLogBytes.',
};

export const smtpDifferences = {
  help: 'HELP gets 250, since RFC 5321 asks servers to support it. Postfix does not know it.',
  logInRequired:
    'With a password set, MAIL gets 530 before a log-in, as RFC 4954 says. Postfix leaves that to its restrictions, at RCPT.',
  anyLogIn: 'With no password set, any well-formed log-in is good, with any mechanism.',
  notACommand: 'A line that is no command, such as an empty one, fails the test as not SMTP. Postfix answers 500.',
  doubledBrackets:
    'An address in two pairs of angle brackets gets 501, as RFC 5321 has it. Postfix takes off both pairs.',
};
