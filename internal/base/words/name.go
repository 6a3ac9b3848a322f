package words

import (
	"fmt"
	"regexp"
	"sync"
)

var appName = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_.-]{0,62}$`) })

// CheckName says why an application cannot have a name. One that it can have is never a number.
func CheckName(name string) error {
	if !appName().MatchString(name) {
		return fmt.Errorf("%q is not a name: that is a letter, and up to 62 letters, digits and _.-", Shorten(name, 70))
	}
	return nil
}
