SELECT acteon._start();
