require('./shared').manyTests(require('./exchanges').net());
