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
