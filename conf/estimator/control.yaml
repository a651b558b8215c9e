name: control
description: Control variates, chosen by the option or by control.variates.
