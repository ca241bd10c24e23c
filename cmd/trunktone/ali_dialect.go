package main

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/e911/ali"
)

// aliDialects are the names of each ali.Dialect, in order.
var aliDialects = []string{"nena", "ameritech"}

// A dialectFlag is an ali.Dialect as the value of a flag.
type dialectFlag ali.Dialect

func addDialectFlag(cmd *cobra.Command, name string, dialect *ali.Dialect) {
	cmd.Flags().Var((*dialectFlag)(dialect), name,
		"`document` that the ALI link follows: nena, or ameritech, where one link replies for both and heartbeats get no reply")
	completeWith(cmd, name, aliDialects...)
}

func (d *dialectFlag) String() string { return aliDialects[*d] }

func (d *dialectFlag) Type() string { return "string" }

func (d *dialectFlag) Set(name string) error {
	i := slices.Index(aliDialects, strings.ToLower(name))
	if i < 0 {
		return errors.New("it must be nena or ameritech")
	}
	*d = dialectFlag(i)
	return nil
}
